repo:
  namespace: libhybrid
