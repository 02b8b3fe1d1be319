function block = randn(height, width)
  % Return the normal numbers that the mirror draws.
  block = parity_take('normal', height, width);
end
