"""What each processor needs to form further pairs: one module each, with `prepare(request)`."""

PROCESSORS = ("topsstack", "hyp3", "aria", "licsar", "gmtsar")
