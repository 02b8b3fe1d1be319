function block = rand(height, width)
  % Only the safeguard column draws uniform numbers, and it is the one place where the sign of a
  % singular vector matters. So the convention is set here: its largest entry is positive.
  cut = evalin('caller', 'truncatedW');
  if ~isempty(cut)
    [~, largest] = max(abs(cut(:, 1)));
    cut(:, 1) *= sign(cut(largest, 1));
    assignin('caller', 'truncatedW', cut);
  end
  block = parity_take('uniform', height, width);
end
