function parity_begin(normal, uniform)
  % Hand the two streams of draws to the shims, and forget the last run.
  global parity
  parity = struct('normal', normal, 'uniform', uniform);
  parity.used = struct('normal', 0, 'uniform', 0);
  parity.iterates = {};
end
