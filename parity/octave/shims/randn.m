function block = randn(height, width)
  block = parity_take('normal', height, width);
end
