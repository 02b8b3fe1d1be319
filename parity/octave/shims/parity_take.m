function block = parity_take(stream, height, width)
  % The next numbers of one of the streams that Python supplied, filled in by column.
  global parity
  first = parity.used.(stream);
  last = first + height * width;
  if last > numel(parity.(stream))
    error('parity: the %s draws have run out', stream);
  end
  block = reshape(parity.(stream)(first + 1:last), height, width);
  parity.used.(stream) = last;
end
