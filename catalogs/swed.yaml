# Spatially whitened decon: removes the wavelet and keeps the colour of the layering.
#   seisdecon run swed.yaml --input shots.sgy --set swed_decon.velocity=1500
input: catalog:example_layered
steps:
  - swed_decon:
      velocity: 2000                 # of the main reflections, in survey units; null for stacks and NMO gathers
      per: gather
  - bandpass: {corners: [3, 6, 80, 100]}
output: swed_decon.sgy
