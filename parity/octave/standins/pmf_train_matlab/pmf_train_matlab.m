function [W, H, errors, objective, seconds, done, objectives, times] = ...
    pmf_train_matlab(M, ~, W, H, flags)
  % Stand-in for the compiled polyMF-SS. The method and its notation are set out in polymf.py and
  % subspace_search.py, in bmglobal/_reference/completion. Nothing is timed.
  lambda = flag_value(flags, 'l');
  epochs = flag_value(flags, 't');
  tolerance = flag_value(flags, 'E');

  % by_row * x sums the values x of the entries over each row, and by_column * x over each column.
  [i, j, values] = find(M);
  count = numel(values);
  data = struct('i', i(:), 'j', j(:), 'lambda', lambda);
  data.by_row = sparse(data.i, 1:count, 1, rows(M), count);
  data.by_column = sparse(data.j, 1:count, 1, columns(M), count);
  data.row_has_entries = full(any(data.by_row, 2));
  data.column_has_entries = full(any(data.by_column, 2));

  width = columns(W);
  errors = -values(:);
  for k = 1:width
    errors += W(data.i, k) .* H(data.j, k);
  end
  objective = objective_of(errors, W, H, lambda);
  objectives = zeros(0, 1);
  order = 1:width;
  state = glibc_state();
  beta = 0;

  for epoch = 1:epochs
    [order, state] = shuffled(order, state);
    largest_gain = 0;
    for k = order
      errors -= W(data.i, k) .* H(data.j, k);
      skips_second_gain = epoch == 2 && k == order(1);
      [a, b, largest_gain] = ...
          alternate(data, errors, W(:, k), H(:, k), largest_gain, skips_second_gain);
      if epoch > 1
        u = a - W(:, k);
        v = b - H(:, k);
        [alpha, beta] = subspace_search(expansion(data, errors, a, b, u, v), beta);
        a += alpha * u;
        b += beta * v;
      end
      W(:, k) = a;
      H(:, k) = b;
      errors += a(data.i) .* b(data.j);
    end
    before = objective;
    objective = objective_of(errors, W, H, lambda);
    if epoch > 1 && before - objective < tolerance * objective
      break
    end
    objectives(epoch, 1) = objective;
  end

  done = numel(objectives);
  times = zeros(done, 1);
  seconds = 0;
end

function value = flag_value(flags, letter)
  % The number after -letter, or 0 if that flag is absent.
  words = strsplit(strtrim(flags));
  position = find(strcmp(words, ['-', letter]), 1, 'last');
  value = 0;
  if ~isempty(position)
    value = str2double(words{position + 1});
  end
end

function objective = objective_of(errors, W, H, lambda)
  objective = (sumsq(errors) + lambda * (sumsq(W(:)) + sumsq(H(:)))) / 2;
end

function state = glibc_state()
  % The last 31 terms of the GNU C library's generator, as seed 1 leaves them.
  state = ones(1, 31);
  for n = 2:31
    state(n) = mod(16807 * state(n - 1), 2^31 - 1);
  end
  state = state([4:31, 1:3]);
  for n = 1:310
    state = advanced(state);
  end
end

function state = advanced(state)
  state = [state(2:31), mod(state(1) + state(29), 2^32)];
end

function [order, state] = shuffled(order, state)
  for position = 1:numel(order)
    state = advanced(state);
    other = 1 + mod(floor(state(31) / 2), numel(order) - position + 1);
    order([position, other]) = order([other, position]);
  end
end

function [a, b, largest_gain] = alternate(data, errors, a, b, largest_gain, skips_second_gain)
  for alternation = 1:5
    [b, b_gains] = refit(data.by_column, errors, b, a(data.i), data.lambda);
    [a, a_gains] = refit(data.by_row, errors, a, b(data.j), data.lambda);
    gain = sum(b_gains(data.column_has_entries)) + sum(a_gains(data.row_has_entries));
    if gain < 1e-3 * largest_gain
      return
    end
    if ~(skips_second_gain && alternation == 2)
      largest_gain = max(largest_gain, gain);
    end
  end
end

function [new, gains] = refit(summation, errors, old, other, lambda)
  % Minimise over one vector of the pair. The other is given at the entries.
  curvature = lambda + full(summation * other .^ 2);
  new = -full(summation * (errors .* other)) ./ curvature;
  gains = curvature .* (new - old) .^ 2;
end

function f = expansion(data, errors, a, b, u, v)
  % An entry's error at (alpha, beta) is r + alpha * ub + beta * av + alpha * beta * uv.
  r = errors + a(data.i) .* b(data.j);
  ub = u(data.i) .* b(data.j);
  av = a(data.i) .* v(data.j);
  uv = u(data.i) .* v(data.j);
  f.A = uv' * uv;
  f.B = uv' * ub;
  f.C = uv' * av;
  f.D = uv' * r + ub' * av;
  f.E = ub' * ub + data.lambda * (u' * u);
  f.F = av' * av + data.lambda * (v' * v);
  f.G = ub' * r + data.lambda * (a' * u);
  f.K = av' * r + data.lambda * (b' * v);
end

function [alpha, beta] = subspace_search(f, previous_beta)
  negligible = 1e-18;
  alpha = 0;
  beta = 0;
  if f.A >= negligible
    [alpha, beta] = global_minimiser(f);
  else
    % The true curvatures have 2 B and 2 C where the release's have B and C.
    if f.E > negligible
      alpha = -polyval([f.C, f.D, f.G], previous_beta) / polyval([f.A, f.B, f.E], previous_beta);
    end
    if f.F > negligible
      beta = -polyval([f.B, f.D, f.K], alpha) / polyval([f.A, f.C, f.F], alpha);
    end
  end
  if ~isfinite(alpha) || ~isfinite(beta)
    alpha = 0;
    beta = 0;
  end
end

function [alpha, beta] = global_minimiser(f)
  f = structfun(@(coefficient) coefficient / f.A, f, 'UniformOutput', false);
  S = f.E - f.B^2;
  T = f.F - f.C^2;
  if ~(S > 0 && T > 0)
    alpha = 0;
    beta = 0;
    return
  end
  g = (f.G - f.B * (f.D - f.B * f.C) - f.C * S) / (S * sqrt(T));
  k = (f.K - f.C * (f.D - f.B * f.C) - f.B * T) / (T * sqrt(S));
  r = (f.D - 2 * f.B * f.C) / sqrt(S * T);
  c = (k + g) / 2;
  d = (k - g) / 2;

  z = real(quintic_roots(r, c, d));
  p = -c ./ (1 + z);
  q = d ./ (1 - z);
  hard_case = 1e-9;
  if abs(c) < hard_case
    p(end + 1) = sqrt(max(d^2 / 4 - r - 1, 0));
    q(end + 1) = d / 2;
  end
  if abs(d) < hard_case
    p(end + 1) = -c / 2;
    q(end + 1) = sqrt(max(c^2 / 4 + r - 1, 0));
  end
  [~, best] = min((p .^ 2 - q .^ 2 + r) .^ 2 / 2 + (p + c) .^ 2 + (q - d) .^ 2);
  alpha = sqrt(T) * (p(best) + q(best)) - f.C;
  beta = sqrt(S) * (p(best) - q(best)) - f.B;
end

function z = quintic_roots(r, c, d)
  % The Durand-Kerner method. Octave's roots() is more accurate, and so would not match the release.
  radius = 1 + 2 * abs(r + c^2 + d^2);
  z = radius * (0.6 + 0.8i) .^ [6, 1, 2, 3, 4];
  for pass = 1:100
    values = (z - r) .* (1 - z .^ 2) .^ 2 - c^2 * (1 - z) .^ 2 + d^2 * (1 + z) .^ 2;
    for n = 1:5
      z(n) -= values(n) / prod(z(n) - z([1:n - 1, n + 1:5]));
    end
    if all(abs(values) < 1e-10 * radius)
      return
    end
  end
end
