function values = partXY(left, right, rows, cols, varargin)
  % Stand-in: the listed entries of left' * right.
  values = zeros(numel(rows), 1);
  for component = 1:size(left, 1)
    values += left(component, rows)(:) .* right(component, cols)(:);
  end
end
