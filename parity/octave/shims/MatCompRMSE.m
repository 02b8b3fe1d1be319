function rmse = MatCompRMSE(W, H, varargin)
  % The release reports a test error at zero, at its start and after each iteration. This takes
  % that function's place, to note each iterate and how many uniform numbers were drawn by then.
  global parity
  parity.iterates{end + 1} = {W, H, parity.used.uniform};
  rmse = 0;
end
