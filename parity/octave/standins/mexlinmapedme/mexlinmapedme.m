function squares = mexlinmapedme(points, ones, others)
  % The squared distance of each pair. Points are columns.
  squares = sumsq(points(:, ones) - points(:, others), 1)';
end
