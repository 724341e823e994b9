!     Constants of libhybrid, for codes that do not use the module.
!     This file suits both fixed and free source form.

!     The values of IERR.
      INTEGER HYBRID_OK, HYBRID_NOT_CONVERGED, HYBRID_BAD_INPUT
      INTEGER HYBRID_SINGULAR, HYBRID_NO_MEMORY, HYBRID_FAILED
      PARAMETER (HYBRID_OK = 0)
      PARAMETER (HYBRID_NOT_CONVERGED = 1)
      PARAMETER (HYBRID_BAD_INPUT = 2)
      PARAMETER (HYBRID_SINGULAR = 3)
      PARAMETER (HYBRID_NO_MEMORY = 4)
      PARAMETER (HYBRID_FAILED = 5)

!     The values of ITRI.
      INTEGER HYBRID_WHOLE, HYBRID_TRIANGLE
      PARAMETER (HYBRID_WHOLE = 0)
      PARAMETER (HYBRID_TRIANGLE = 1)

!     With wider default integers this divides by zero, on purpose.
      INTEGER HYBRID_NEEDS_4_BYTE_INTEGERS
      PARAMETER (HYBRID_NEEDS_4_BYTE_INTEGERS = 1 / DIM(33,BIT_SIZE(0)))
