# Correlated Vibroseis gathers: to minimum phase first, then surface-consistent decon.
#   seisdecon run vibroseis.yaml --input line.sgy --set 'to_minimum_phase.sweep=[8, 80, 12]'
input: catalog:example_land          # impulsive, so it only shows that the flow runs
steps:
  - gain: {tpow: 2}
  - to_minimum_phase:
      sweep: [8, 80, 12]             # start Hz, end Hz, seconds
      white_noise: 0.001
  - surface_consistent_decon: {length: 0.1, white_noise: 0.001}
  - bandpass: {corners: [8, 12, 70, 80]}   # inside the sweep: there is only noise beyond it
output: vibroseis_decon.sgy
