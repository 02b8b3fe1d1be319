function image = mexgradedme(vector, ones, others, halves, shift)
  % (L + shift I) vector, for the Laplacian whose weights are twice the halves.
  B = pair_differences(ones, others, numel(vector));
  image = B * (2 * halves .* (B' * vector)) + shift * vector;
end
