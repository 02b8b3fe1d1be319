function ehess_EDME(points, move, ones, others, springs, halves, image, ~)
  % Add the pairs' part of a Hessian product to the caller's h, as the compiled function does.
  B = pair_differences(ones, others, columns(points));
  apart = points * B;
  parting = move * B;
  forces = parting .* springs' + apart .* (8 * halves' .* dot(apart, parting, 1));
  assignin('caller', 'h', image + forces * B');
end
