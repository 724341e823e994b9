C     Ranks: 1 2 4
C
C     A finite element program in the old style: fixed form, COMMON
C     blocks, mpif.h, and a master rank that leaves the work to others.
C
C       mpif90 membrane.f $(pkg-config --cflags --libs hybrid)
C       mpirun -n 4 ./a.out
C
C     A square membrane under unit load is held along X = 0 and X = 1,
C     so its deflection is X (1 - X) / 2. Bilinear elements give that
C     exactly at the nodes. Each worker meshes one strip of the square.
      PROGRAM MEMBRN
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      INCLUDE 'mpif.h'
      CALL MPI_INIT(IERR)
      CALL MPI_COMM_RANK(MPI_COMM_WORLD, ME, IERR)
      CALL MPI_COMM_SIZE(MPI_COMM_WORLD, NPROC, IERR)
      ICOLOR = 1
      IF (ME .EQ. 0 .AND. NPROC .GT. 1) ICOLOR = MPI_UNDEFINED
      CALL MPI_COMM_SPLIT(MPI_COMM_WORLD, ICOLOR, ME, ICOMM, IERR)
      ERROR = 0D0
      IF (ICOMM .NE. MPI_COMM_NULL) THEN
         CALL MPI_COMM_RANK(ICOMM, IWORK, IERR)
         CALL MPI_COMM_SIZE(ICOMM, NWORK, IERR)
         CALL MESH(IWORK, NWORK)
         CALL ASSEMB
         CALL SOLVE(ICOMM)
         CALL COMPAR(ERROR)
         CALL MPI_COMM_FREE(ICOMM, IERR)
      END IF
      CALL MPI_ALLREDUCE(ERROR, WORST, 1, MPI_DOUBLE_PRECISION, MPI_MAX,
     &                   MPI_COMM_WORLD, IERR)
      IF (ME .EQ. 0) WRITE (*, '(A,1PE9.1)') 'largest error', WORST
      CALL MPI_FINALIZE(IERR)
      IF (.NOT. WORST .LT. 1D-8) STOP 1
      END

C     The strip's nodes and elements. IDS has the global node numbers,
C     which are all that the solver needs to join the strips.
      SUBROUTINE MESH(IWORK, NWORK)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NX = 30, MAXN = (NX+1)**2)
      COMMON /GRID/ X(MAXN), IDS(MAXN), NODES(4,MAXN), N, NEL
      JFIRST = IWORK * NX / NWORK
      JLAST = (IWORK + 1) * NX / NWORK
      N = 0
      NEL = 0
      DO 20 J = JFIRST, JLAST
         DO 10 I = 0, NX
            N = N + 1
            X(N) = DBLE(I) / NX
            IDS(N) = J * (NX + 1) + I + 1
            IF (I .EQ. NX .OR. J .EQ. JLAST) GO TO 10
            NEL = NEL + 1
            NODES(1,NEL) = N
            NODES(2,NEL) = N + 1
            NODES(3,NEL) = N + NX + 1
            NODES(4,NEL) = N + NX + 2
   10    CONTINUE
   20 CONTINUE
      END

C     The upper triangle in compressed rows, and the strip's share of
C     the load. A huge diagonal holds the supported nodes at zero.
      SUBROUTINE ASSEMB
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NX = 30, MAXN = (NX+1)**2)
      COMMON /GRID/ X(MAXN), IDS(MAXN), NODES(4,MAXN), N, NEL
      COMMON /SYSTEM/ A(5*MAXN), B(MAXN), U(MAXN), IA(MAXN+1),
     &                JA(5*MAXN)
      DIMENSION BAND(0:NX+2,MAXN), STIFF(4,4)
      SAVE BAND
      DATA STIFF /4, -1, -1, -2, -1, 4, -2, -1,
     &            -1, -2, 4, -1, -2, -1, -1, 4/
      DO 20 I = 1, N
         B(I) = 0D0
         DO 10 K = 0, NX + 2
            BAND(K,I) = 0D0
   10    CONTINUE
   20 CONTINUE
      DO 50 L = 1, NEL
         DO 40 IR = 1, 4
            I = NODES(IR,L)
            B(I) = B(I) + 0.25D0 / NX**2
            DO 30 IC = IR, 4
               K = NODES(IC,L) - I
               BAND(K,I) = BAND(K,I) + STIFF(IR,IC) / 6D0
   30       CONTINUE
   40    CONTINUE
   50 CONTINUE
      IA(1) = 1
      DO 70 I = 1, N
         IF (MOD(MOD(I - 1, NX + 1), NX) .EQ. 0) THEN
            BAND(0,I) = 1D30
            B(I) = 0D0
         END IF
         IA(I+1) = IA(I)
         DO 60 K = 0, NX + 2
            IF (BAND(K,I) .EQ. 0D0) GO TO 60
            JA(IA(I+1)) = I + K
            A(IA(I+1)) = BAND(K,I)
            IA(I+1) = IA(I+1) + 1
   60    CONTINUE
   70 CONTINUE
      END

C     All that the program has to know of libhybrid. A local call that
C     fails also fails HYBRID_SOLVE on every rank: one check is enough.
      SUBROUTINE SOLVE(ICOMM)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      INCLUDE 'mpif.h'
      INCLUDE 'hybrid.inc'
      PARAMETER (NX = 30, MAXN = (NX+1)**2)
      COMMON /GRID/ X(MAXN), IDS(MAXN), NODES(4,MAXN), N, NEL
      COMMON /SYSTEM/ A(5*MAXN), B(MAXN), U(MAXN), IA(MAXN+1),
     &                JA(5*MAXN)
      INTEGER*8 SOLVER
      CHARACTER*200 WHY
      CALL HYBRID_CREATE(ICOMM, SOLVER, IERR)
      CALL HYBRID_SET_OPTIONS(SOLVER, '--tol 1e-10', IERR)
      CALL HYBRID_ADD_SUBDOMAIN(SOLVER, N, IDS, IA, JA, A,
     &                          HYBRID_TRIANGLE, IERR)
      CALL HYBRID_SOLVE(SOLVER, 1, B, U, IERR)
      IF (IERR .NE. HYBRID_OK) THEN
         CALL HYBRID_MESSAGE(SOLVER, WHY, IERR)
         WRITE (*, '(A)') WHY
         CALL MPI_ABORT(MPI_COMM_WORLD, 1, IERR)
      END IF
      CALL HYBRID_DESTROY(SOLVER, IERR)
      END

      SUBROUTINE COMPAR(ERROR)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NX = 30, MAXN = (NX+1)**2)
      COMMON /GRID/ X(MAXN), IDS(MAXN), NODES(4,MAXN), N, NEL
      COMMON /SYSTEM/ A(5*MAXN), B(MAXN), U(MAXN), IA(MAXN+1),
     &                JA(5*MAXN)
      DO 10 I = 1, N
         ERROR = MAX(ERROR, ABS(U(I) - X(I) * (1D0 - X(I)) / 2D0))
   10 CONTINUE
      END
