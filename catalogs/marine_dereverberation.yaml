# Shallow-water marine gathers: gapped decon against the water-layer reverberation.
#   seisdecon run marine_dereverberation.yaml --input line.sgy --output gathers.sgy
input: catalog:example_marine
steps:
  # Where the period and the sea floor's reflection are known, this is exact and replaces the decon:
  # - dereverberate: {period: 0.08, reflection: 0.5}
  - predictive_decon:
      gap: 0.06                      # past the wavelet, and short of the two-way time in the water
      length: 0.16                   # over two bounces, for peglegs
      per: gather
      design_on: [{agc: {window: 0.5}}]
  - bandpass: {corners: [3, 6, 80, 100]}
output: marine_decon.sgy
