function setSval(matrix, values, varargin)
  % Stand-in: give the caller's sparse matrix these values, in column order. Octave would drop a
  % zero from the pattern, so the smallest normal number stands for one.
  [rows, cols] = find(matrix);
  values(values == 0) = realmin;
  assignin('caller', inputname(1), sparse(rows, cols, values, size(matrix, 1), size(matrix, 2)));
end
