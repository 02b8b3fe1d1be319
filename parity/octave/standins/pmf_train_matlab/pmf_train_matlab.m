function [W, H, errors, objective, seconds, done, objectives, times] = ...
    pmf_train_matlab(M, ~, W, H, flags)
  % Stand-in: polyMF-SS, from the flags -l (lambda), -t (epochs) and -E (tolerance).
  flag = @(letter) str2double(regexp(flags, ['-' letter ' (\S+)'], 'tokens', 'once'){1});
  lam = flag('l');
  [m, n] = size(M);
  [rows, cols, values] = find(M);
  by_row = sparse(1:numel(rows), rows, 1, numel(rows), m);
  by_col = sparse(1:numel(rows), cols, 1, numel(rows), n);
  errors = partXY(W', H', rows, cols) - values;
  score = @(errors, W, H) (sumsq(errors) + lam * (sumsq(W(:)) + sumsq(H(:)))) / 2;
  objective = score(errors, W, H);
  objectives = zeros(0, 1);
  beta = 0;
  orders = shuffles(columns(W), flag('t'));

  for epoch = 1:flag('t')
    largest = 0;
    for turn = 1:columns(W)
      column = orders(epoch, turn);
      a = W(:, column);
      b = H(:, column);
      errors -= a(rows) .* b(cols);
      for alternation = 1:5
        [b, gain_b] = refit(by_col, errors, a(rows), b, lam);
        [a, gain_a] = refit(by_row, errors, b(cols), a, lam);
        if gain_a + gain_b < 1e-3 * largest
          break;
        elseif ~isequal([epoch, turn, alternation], [2, 1, 2])
          largest = max(largest, gain_a + gain_b);
        end
      end
      if epoch > 1
        u = a - W(:, column);
        v = b - H(:, column);
        terms = [errors + a(rows) .* b(cols), u(rows) .* b(cols), a(rows) .* v(cols), ...
                 u(rows) .* v(cols)];
        gram = terms' * terms;
        gram(1:2, 1:2) += lam * [a, u]' * [a, u];
        gram([1, 3], [1, 3]) += lam * [b, v]' * [b, v];
        [alpha, beta] = search(gram, beta);
        a += alpha * u;
        b += beta * v;
      end
      errors += a(rows) .* b(cols);
      W(:, column) = a;
      H(:, column) = b;
    end
    before = objective;
    objective = score(errors, W, H);
    if epoch > 1 && before - objective < flag('E') * objective
      break;
    end
    objectives(end + 1, 1) = objective;
  end
  done = numel(objectives);
  seconds = 0;
  times = zeros(done, 1);
end

function [new, gain] = refit(groups, errors, other, old, lam)
  mass = lam + groups' * other .^ 2;
  new = -(groups' * (errors .* other)) ./ mass;
  gain = sum(mass .* (new - old) .^ 2 .* full(any(groups, 1))');
end

function [alpha, beta] = search(G, beta)
  % Minimise z' G z over z = [1; alpha; beta; alpha beta].
  slope = [G(3, 4), G(1, 4) + G(2, 3), G(1, 2)];
  if G(4, 4) < 1e-18
    alpha = (G(2, 2) > 1e-18) * -polyval(slope, beta) / (polyval(G([16, 8, 6]), beta) + realmin);
    beta = -polyval([G(2, 4), slope(2), G(1, 3)], alpha) / (polyval(G([16, 12, 11]), alpha) + realmin);
    beta *= G(3, 3) > 1e-18;
    return;
  end
  % Shifted and scaled, this is (p^2 - q^2 + r)^2 / 2 + (p + c)^2 + (q - d)^2.
  G /= G(4, 4);
  shift = [1, 0, 0, 0; -G(3, 4), 1, 0, 0; -G(2, 4), 0, 1, 0; ...
           G(2, 4) * G(3, 4), -G(2, 4), -G(3, 4), 1];
  K = shift' * G * shift;
  widths = sqrt([K(2, 2), K(3, 3)]);
  pulls = K(1, 2:3) ./ widths / (2 * prod(widths));
  r = (K(1, 4) + K(2, 3)) / prod(widths);
  c = sum(pulls);
  d = diff(pulls);
  z = real(durand_kerner(@(z) (z - r) .* (z .^ 2 - 1) .^ 2 + d^2 * (z + 1) .^ 2 ...
                              - c^2 * (z - 1) .^ 2, 1 + 2 * abs(r + c^2 + d^2)));
  p = -c ./ (z + 1);
  q = -d ./ (z - 1);
  [~, best] = min((p .^ 2 - q .^ 2 + r) .^ 2 / 2 + (p + c) .^ 2 + (q - d) .^ 2);
  alpha = (p(best) + q(best)) * widths(2) - G(3, 4);
  beta = (p(best) - q(best)) * widths(1) - G(2, 4);
end

function z = durand_kerner(quintic, radius)
  z = radius * (0.6 + 0.8i) .^ [6, 1, 2, 3, 4];
  for pass = 1:100
    values = quintic(z);
    for i = 1:5
      z(i) -= values(i) / prod(z(i) - z([1:i - 1, i + 1:5]));
    end
    if max(abs(values)) < 1e-10 * radius
      break;
    end
  end
end

function orders = shuffles(count, epochs)
  % Each epoch's order of columns, from the GNU C library's random() with a seed of 1.
  state = ones(1, 344 + count * epochs);
  for i = 2:numel(state)
    if i <= 31
      state(i) = mod(16807 * state(i - 1), 2^31 - 1);
    elseif i <= 34
      state(i) = state(i - 31);
    else
      state(i) = mod(state(i - 31) + state(i - 3), 2^32);
    end
  end
  numbers = reshape(floor(state(345:end) / 2), count, epochs);
  order = 1:count;
  orders = zeros(epochs, count);
  for epoch = 1:epochs
    for place = 1:count
      other = 1 + mod(numbers(place, epoch), count - place + 1);
      order([place, other]) = order([other, place]);
    end
    orders(epoch, :) = order;
  end
end
