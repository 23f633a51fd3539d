# Everything that ./run needs, from conda-forge:
#     conda env create -f environment.yml && conda activate stbc
name: stbc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core=3.10.12
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - qwt=6.3.0=*_0 # the later builds are for Qt 6, and crash GNU Radio's Qt 5 sinks
  - uhd=4.9
  - matplotlib-base
  - scipy
  # To build
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - libboost-devel
  - liblapacke
  - openblas
  - pybind11
  - pybind11-abi=11 # that of GNU Radio's own bindings
  - zlib
  # To test
  - cmocka
  - distributed
  - pytest
