# 3-D land shots to a cube: surface-consistent decon and gain, NMO, and a stack by inline and crossline.
#   seisdecon run land_3d.yaml --input 'shots/*.sgy' --output cube.sgy --set nmo.velocity=velocities.csv
input: catalog:example_land_3d
# Where the headers have no inline and crossline, give the grid. `seisdecon info` shows the one it would use.
# input:
#   path: shots/*.sgy
#   cmp_bin: {size: [12.5, 12.5], origin: [500000, 6000000], azimuth: 33}
steps:
  - gain: {tpow: 2}
  # - bin_offsets: {width: 200}      # for the terms below
  # - bin_azimuths: {width: 30}
  - surface_consistent_decon:
      length: 0.08
      # window: [0.6, 2.8]           # below the first breaks, and clear of ground roll
      # terms: [shot, receiver, offset_bin, azimuth_bin]   # the last two absorb, and are not removed
  - surface_consistent_gain: {}
  - bandpass: {corners: [5, 10, 70, 90]}
  - nmo:
      velocity:                      # the example's own: inline, crossline, time, velocity
        - [1, 1, 0, 1901]
        - [1, 1, 2, 2852]
        - [1, 64, 0, 2492]
        - [1, 64, 2, 3738]
        - [56, 1, 0, 1508]
        - [56, 1, 2, 2262]
        - [56, 64, 0, 2099]
        - [56, 64, 2, 3148]
  - stack: {by: [inline, crossline]}
output: cube.sgy
