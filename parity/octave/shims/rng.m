function rng(varargin)
  % There is nothing to seed: the draws come from Python.
end
