"""Opening a survey of any size, with nothing in the driver for each trace.

Tasks read the headers once, and keep their words in the cache. Later passes over those words find the
gathers, fit the stations and bins, and label each block, with the code that labels a small survey.
"""
