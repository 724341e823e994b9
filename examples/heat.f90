! Ranks: 1 3
!
! Time stepping with the module: each step gives new matrix values, and the preconditioner of the first one is kept.
!
!     mpif90 heat.f90 $(pkg-config --cflags --libs hybrid) && mpirun -n 3 ./a.out
!
! Heat spreads in an insulated unit square whose conductivity grows with time. Implicit Euler on bilinear elements
! solves (M + dt k(t) K) u = M u_old. The initial cos(pi x) cos(pi y) is an eigenvector of (K, M), so its decay is
! known exactly.
program heat
    use, intrinsic :: iso_fortran_env, only: int64, real64
    use mpi_f08
    use hybrid
    implicit none

    ! The square has parts x parts subdomains of cells x cells elements.
    integer, parameter :: parts = 4, cells = 8, side = parts * cells, n = (cells + 1)**2, elements = cells**2, steps = 5
    real(real64), parameter :: pi = acos(-1.0_real64), h = 1.0_real64 / side, dt = 0.01_real64
    real(real64), parameter :: eigenvalue = 12 / h**2 * (1 - cos(pi * h)) / (2 + cos(pi * h))
    real(real64), parameter :: mass(4, 4) = &
        h**2 / 36 * reshape([4, 2, 2, 1, 2, 4, 1, 2, 2, 1, 4, 2, 1, 2, 2, 4], [4, 4])
    real(real64), parameter :: stiffness(4, 4) = &
        reshape([4, -1, -1, -2, -1, 4, -2, -1, -1, -2, 4, -1, -2, -1, -1, 4], [4, 4]) / 6.0_real64

    type(hybrid_solver) :: solver
    real(real64), allocatable :: u(:, :), b(:, :), exact(:, :) ! a column for each of this rank's subdomains
    real(real64) :: iterations, reused, error
    integer :: nodes(4, elements), rank, ranks, first, mine, step, s, ierr

    call MPI_Init()
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks)
    first = rank * parts**2 / ranks
    mine = (rank + 1) * parts**2 / ranks - first
    allocate (u(n, mine), b(n, mine), exact(n, mine))

    call hybrid_create(MPI_COMM_WORLD, solver, ierr)
    call check(ierr)
    ! A system this small would otherwise be solved directly.
    call hybrid_set_options(solver, '--method schur --reuse preconditioner --initial-guess given --tol 1e-10', ierr)
    call add_subdomains()
    u = exact

    do step = 1, steps
        do s = 1, mine
            if (step > 1) call hybrid_update_values(solver, s, element_matrices(step), ierr)
            b(:, s) = mass_times(u(:, s))
        end do
        call hybrid_solve(solver, 1, b, u, ierr) ! also reports a failure of the local calls, on every rank
        call check(ierr)
        call hybrid_get_stat(solver, 'iterations', iterations, ierr)
        if (rank == 0) print '(a, i0, a, i0, a)', 'step ', step, ': ', nint(iterations), ' iterations'
        exact = exact / (1 + dt * conductivity(step) * eigenvalue)
    end do

    call MPI_Allreduce(maxval(abs(u - exact)), error, 1, MPI_DOUBLE_PRECISION, MPI_MAX, MPI_COMM_WORLD)
    if (rank == 0) print '(a, es9.1)', 'largest error', error
    call hybrid_get_stat(solver, 'reused', reused, ierr) ! 2: the whole preconditioner
    call check(ierr)
    call hybrid_destroy(solver, ierr)
    call MPI_Finalize()
    if (.not. (error < 1e-8_real64 .and. nint(reused) == 2)) error stop 1

contains

    subroutine check(status)
        integer, intent(in) :: status
        character(500) :: why
        integer :: ignored
        if (status == HYBRID_OK) return
        call hybrid_message(solver, why, ignored)
        print '(a)', trim(why)
        call MPI_Abort(MPI_COMM_WORLD, 1)
    end subroutine

    ! All subdomains have the same local mesh. Their ids say which nodes they share.
    subroutine add_subdomains()
        integer(int64) :: ids(n)
        integer :: column(n), row(n), part, e, i, j
        do e = 1, elements
            nodes(:, e) = e + (e - 1) / cells + [0, 1, cells + 1, cells + 2]
        end do
        do part = first, first + mine - 1
            column = mod(part, parts) * cells + [((i, i=0, cells), j=0, cells)]
            row = part / parts * cells + [((j, i=0, cells), j=0, cells)]
            ids = row * (side + 1_int64) + column
            exact(:, part - first + 1) = cos(pi * h * column) * cos(pi * h * row)
            call hybrid_add_elements(solver, n, ids, elements, [(4 * e + 1, e=0, elements)], [nodes], &
                                     element_matrices(1), HYBRID_WHOLE, ierr)
        end do
    end subroutine

    pure real(real64) function conductivity(step)
        integer, intent(in) :: step
        conductivity = 1 + 10 * dt * step
    end function

    pure function element_matrices(step) result(values)
        integer, intent(in) :: step
        real(real64) :: values(16 * elements)
        values = [spread(mass + dt * conductivity(step) * stiffness, 3, elements)]
    end function

    ! One subdomain's share of M v. The solver sums the shares on the nodes that subdomains have in common.
    pure function mass_times(v) result(share)
        real(real64), intent(in) :: v(n)
        real(real64) :: share(n), corners(4)
        integer :: e
        share = 0
        do e = 1, elements
            corners = v(nodes(:, e))
            share(nodes(:, e)) = share(nodes(:, e)) + matmul(mass, corners)
        end do
    end function
end program
