# A stack: flatten the spectrum inside a band, with zero phase.
#   seisdecon run poststack_whitening.yaml --input stack.sgy --output whitened.sgy
input: catalog:example_section
steps:
  - spectral_whiten:
      corners: [5, 10, 70, 90]
      max_boost: 10                  # lower it if the noise comes up
      # save_table: whitening.csv    # to edit, and give back as table
output: whitened.sgy
