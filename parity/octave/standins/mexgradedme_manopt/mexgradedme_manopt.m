function slope = mexgradedme_manopt(points, ones, others, weights, shift)
  % points (L + 2 shift I), for the Laplacian with these weights. Points are columns.
  B = pair_differences(ones, others, columns(points));
  slope = ((points * B) .* weights') * B' + 2 * shift * points;
end
