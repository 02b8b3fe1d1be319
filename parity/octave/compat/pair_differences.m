function B = pair_differences(ones, others, n)
  % The sparse matrix with a column for each pair, so that points * B holds their differences.
  m = numel(ones);
  B = sparse(ones, 1:m, 1, n, m) - sparse(others, 1:m, 1, n, m);
end
