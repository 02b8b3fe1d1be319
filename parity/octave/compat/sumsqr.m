function total = sumsqr(x)
  % The sum of the squares of all elements. MATLAB has this in a toolbox; Octave has no such name.
  total = sumsq(x(:));
end
