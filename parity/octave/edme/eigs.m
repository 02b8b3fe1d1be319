function [vectors, values] = eigs(product, n, count, ~, limits)
  % Octave calls the largest eigenvalues of a symmetric matrix 'la', and refuses MATLAB's 'LR'.
  % Python saves a handle to Octave's own function before it puts this one on the path.
  global octave_eigs
  [vectors, values] = octave_eigs(product, n, count, 'la', limits);
end
