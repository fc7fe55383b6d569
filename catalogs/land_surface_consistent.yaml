# Land gathers: one filter and one gain for each shot and each receiver.
#   seisdecon run land_surface_consistent.yaml --input line.sgy --output gathers.sgy
input: catalog:example_land
steps:
  - gain: {tpow: 2}
  - surface_consistent_decon:
      length: 0.08
      # window: [0.6, 2.8]           # below the first breaks, and clear of ground roll
      # save_filters: filters.zarr
  - surface_consistent_gain: {}
  - bandpass: {corners: [5, 10, 70, 90]}
  # To go on to a stack:
  # - save: gathers.sgy
  # - nmo: {velocity: velocities.csv}
  # - stack: {}
output: land_decon.sgy
