cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
here = 'bmglobal/_kernels'

directives = [
  '-3',
  '-Xboundscheck=False', '-Xwraparound=False', '-Xinitializedcheck=False', '-Xcdivision=True',
  '--shared=bmglobal._kernels.runtime',
]

# Cython's own support code takes longer to compile than a module's, so all modules share one copy.
runtime = custom_target(
  output: 'runtime.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('runtime', runtime, install: true, subdir: here)

# The vector loops are built once for each instruction set, and __init__.py picks one.
builds = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  wider = {
    'avx2': ['-mavx2', '-mfma', '-DBM_VECTOR_BYTES=32'],
    'avx512': ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma', '-DBM_VECTOR_BYTES=64'],
  }
  foreach name, flags : wider
    if cc.has_multi_arguments(flags)
      builds += {name: flags}
    endif
  endforeach
endif

# Strict C11 would forbid fused multiply-adds. Wrapping arithmetic would block vectorisation.
tuning = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno', '-fno-wrapv')

foreach name, flags : builds
  foreach source : ['loops', 'pairs', 'panels', 'spectra']
    module = source + '_' + name
    py.extension_module(
      module,
      source + '.pyx',
      c_args: flags + tuning,
      cython_args: directives + ['--module-name', 'bmglobal._kernels.' + module],
      dependencies: openmp,
      install: true,
      subdir: here,
    )
  endforeach
endforeach

can_pause = openmp.found() and cc.has_function('omp_pause_resource_all', dependencies: openmp)
py.extension_module(
  'machine',
  'machine.pyx',
  c_args: can_pause ? ['-DBM_CAN_PAUSE'] : [],
  cython_args: directives,
  dependencies: openmp,
  install: true,
  subdir: here,
)
foreach module : ['banded', 'order', 'rowwise', 'series', 'stacks', 'stress']
  py.extension_module(
    module,
    module + '.pyx',
    c_args: tuning,
    cython_args: directives,
    dependencies: openmp,
    install: true,
    subdir: here,
  )
endforeach
py.extension_module(
  'scan',
  'scan.pyx',
  c_args: tuning,
  cython_args: directives,
  install: true,
  subdir: here,
)

py.install_sources(
  '__init__.py', 'contention.py', 'loops.pyi', 'machine.pyi', 'order.pyi', 'pairs.pyi',
  'panels.pyi', 'rowwise.pyi', 'scan.pyi', 'series.pyi', 'spectra.pyi', 'stacks.pyi',
  'stress.pyi', 'banded.pyi', 'threads.py',
  subdir: here,
)
