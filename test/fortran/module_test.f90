! Every subroutine of the module, with both kinds of id, against solutions that are known. Ranks: 1 2 3
!
! Most cases solve a chain in which each rank has one link of n unknowns, whose last is the first of the next rank.
module fortran_checks
    use, intrinsic :: iso_fortran_env, only: int64, real64
    use mpi
    use hybrid
    implicit none

    integer, parameter :: n = 4
    type(hybrid_solver) :: solver
    integer :: rank, ranks, ierr, logged = 0
    character(:), allocatable :: case_name

contains

    subroutine check(condition, what)
        logical, intent(in) :: condition
        character(*), intent(in) :: what
        character(300) :: why
        if (condition) return
        call hybrid_message(solver, why, ierr)
        print '(a, i0, 6a)', 'FAILED on rank ', rank, ', ', case_name, ': ', what, '; ', trim(why)
        error stop 1
    end subroutine

    subroutine check_done()
        call check(ierr == HYBRID_OK, 'a call failed')
    end subroutine

    subroutine check_refused(words)
        character(*), intent(in) :: words
        character(300) :: why
        call check(ierr == HYBRID_BAD_INPUT, 'not refused: '//words)
        call hybrid_message(solver, why, ierr)
        call check(index(why, words) > 0, 'the message lacks: '//words)
    end subroutine

    subroutine start(name, options)
        character(*), intent(in) :: name, options
        case_name = name
        call hybrid_destroy(solver, ierr)
        call check(ierr == HYBRID_OK .and. solver%handle == 0, 'destroy clears the handle')
        call hybrid_create(MPI_COMM_WORLD, solver, ierr)
        call check_done()
        call hybrid_set_options(solver, '--tol 1e-12 --threads 1 '//options, ierr)
        call check_done()
    end subroutine

    subroutine check_solution(b, expected)
        real(real64), intent(in) :: b(:), expected(:)
        real(real64) :: x(size(expected))
        call check_done()
        x = 0
        call hybrid_solve(solver, 1, b, x, ierr)
        call check_done()
        if (all(abs(x - expected) < 1e-8_real64)) return
        print *, 'got', x, 'expected', expected
        call check(.false., 'the solution')
    end subroutine

    real(real64) function stat_of(name)
        character(*), intent(in) :: name
        call hybrid_get_stat(solver, name, stat_of, ierr)
        call check_done()
    end function

    subroutine count_lines(level, line)
        integer, intent(in) :: level
        character(*), intent(in) :: line
        call check(level == 1 .and. index(line, achar(0)) == 0, 'a line of the log')
        logged = logged + len(line)
    end subroutine

    subroutine stop_at_once(iteration, residual, halt)
        integer, intent(in) :: iteration
        real(real64), intent(in) :: residual
        integer, intent(inout) :: halt
        call check(iteration == 1 .and. residual >= 0 .and. halt == 0, 'the arguments of the monitor')
        if (rank == 0) halt = 1
    end subroutine
end module

program module_test
    use fortran_checks
    implicit none

    integer :: i, j, ids(n)
    integer(int64) :: wide(n)
    integer, parameter :: starts(n + 1) = [(1 + n * i, i=0, n)], columns(n * n) = [((j, j=1, n), i=1, n)]
    integer, parameter :: counting(n + 1) = [(i, i=1, n + 1)]
    ! Ids that differ only above bit 32 are distinct.
    integer(int64), parameter :: stride = 2_int64**33
    real(real64) :: a(n, n), symmetric(n, n), x(n)

    case_name = 'before MPI_Init'
    call hybrid_create(0, solver, ierr)
    call check_refused('MPI_Init')
    call MPI_Init(ierr)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierr)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierr)

    ids = (n - 1) * rank + counting(:n)
    wide = stride * ids
    x = sin(real(ids, real64))
    a = reshape([((merge(9, i - 2 * j, i == j) / 2.0_real64 + merge(4, 0, i == j), i=1, n), j=1, n)], [n, n])
    symmetric = a + transpose(a)

    call matrix_forms()
    call assembled_rows()
    call rectangular()
    call constraints()
    call surfaces()
    call shapes()
    call hints()
    call strings_and_log()
    call loops()
    call refusals()
    call communicators()
    call hybrid_destroy(solver, ierr)
    call MPI_Finalize(ierr)

contains

    subroutine add(matrix)
        real(real64), intent(in) :: matrix(n, n)
        call hybrid_add_subdomain(solver, n, ids, starts, columns, [transpose(matrix)], HYBRID_WHOLE, ierr)
    end subroutine

    subroutine matrix_forms()
        integer, parameter :: rows(n * n) = [((i, j=1, n), i=1, n)]
        integer :: left, right
        real(real64) :: b(n), two(n, 2), solutions(n, 2)
        b = matmul(a, x)
        call start('subdomain', '')
        call add(a)
        call hybrid_setup(solver, ierr)
        call check_solution(b, x)
        call check(nint(stat_of('unknowns')) == (n - 1) * ranks + 1, 'unknowns')
        call hybrid_update_values(solver, 1, 2 * transpose(a), ierr)
        two = reshape([2 * b, 4 * b], [n, 2])
        call hybrid_solve(solver, 2, two, solutions, ierr)
        call check(ierr == HYBRID_OK .and. all(abs([solutions] - [x, 2 * x]) < 1e-8_real64), 'two right-hand sides')

        call start('a triangle, 64-bit ids', '')
        call hybrid_add_subdomain(solver, n, wide, [1, 2, 4, 7, 11], [((j, j=1, i), i=1, n)], &
                                  [(symmetric(i, :i), i=1, n)], HYBRID_TRIANGLE, ierr)
        call check_solution(matmul(symmetric, x), x)

        call start('triplets', '')
        call hybrid_add_triplets(solver, n, ids, n * n, rows, columns, [transpose(a)], HYBRID_WHOLE, ierr)
        call check_solution(b, x)
        call start('triplets, 64-bit ids', '')
        call hybrid_add_triplets(solver, n, wide, n * n, rows, columns, [transpose(a)], HYBRID_WHOLE, ierr)
        call check_solution(b, x)

        call start('elements lie column by column', '')
        call hybrid_add_elements(solver, n, ids, 1, [1, n + 1], counting, [a], HYBRID_WHOLE, ierr)
        call check_solution(b, x)
        call hybrid_update_values(solver, 1, transpose(a), ierr)
        call check_solution(matmul(x, a), x)
        call start('packed elements, 64-bit ids', '')
        call hybrid_add_elements(solver, n, wide, 1, [1, n + 1], counting, [(symmetric(:j, j), j=1, n)], &
                                 HYBRID_TRIANGLE, ierr)
        call check_solution(matmul(symmetric, x), x)

        call start('neighbours', '')
        left = merge(1, 2, rank > 0)
        right = merge(2, 1, rank < ranks - 1)
        associate (labels => [rank, rank + 2], shared => [1, n])
            call hybrid_add_with_neighbours(solver, rank + 1, n, starts, columns, [transpose(a)], right - left + 1, &
                                            labels(left:right), counting, shared(left:right), HYBRID_WHOLE, ierr)
        end associate
        call check_solution(b, x)
    end subroutine

    subroutine assembled_rows()
        integer :: own(n)
        own = n * rank + counting(:n)
        call start('rows', '')
        call hybrid_add_rows(solver, n, own, starts, own(columns), [transpose(a)], HYBRID_WHOLE, ierr)
        call check_solution(matmul(a, x), x)
        call start('rows, 64-bit ids', '')
        call hybrid_add_rows(solver, n, stride * own, starts, stride * own(columns), [transpose(a)], HYBRID_WHOLE, ierr)
        call check_solution(matmul(a, x), x)
    end subroutine

    ! The least-squares fit of a constant is the mean.
    subroutine rectangular()
        real(real64), parameter :: ones(n) = 1
        integer :: own(n)
        real(real64) :: mean(1)
        own = n * rank + counting(:n)
        mean = (n * ranks + 1) / 2.0_real64
        call start('columns', '')
        call hybrid_add_rows(solver, n, own, counting, [7, 7, 7, 7], ones, HYBRID_WHOLE, ierr)
        call hybrid_set_columns(solver, 1, [7], ierr)
        call check_solution(own * ones, mean)
        call start('columns, 64-bit ids', '')
        call hybrid_add_rows(solver, n, stride * own, counting, stride * [7, 7, 7, 7], ones, HYBRID_WHOLE, ierr)
        call hybrid_set_columns(solver, 1, [7 * stride], ierr)
        call check_solution(own * ones, mean)
    end subroutine

    subroutine constraints()
        real(real64), parameter :: weights(2) = [0.25_real64, 0.5_real64]
        real(real64) :: y(n), b(n)
        ! The load has a part that only the constraint can carry.
        y = x
        y(2) = dot_product(weights, x(3:4)) + 3
        b = matmul(symmetric, y) + [0.0_real64, 1.0_real64, -weights]
        call start('constraints', '')
        call add(symmetric)
        call hybrid_set_constraints(solver, 1, ids(2:2), [1, 3], ids(3:4), weights, [3.0_real64], ierr)
        call check_solution(b, y)

        y(2) = y(2) - 3
        b = matmul(symmetric, y) + [0.0_real64, 1.0_real64, -weights]
        call start('constraints without offsets, 64-bit ids', '')
        call hybrid_add_subdomain(solver, n, wide, starts, columns, [symmetric], HYBRID_WHOLE, ierr)
        call hybrid_set_constraints(solver, 1, wide(2:2), [1, 3], wide(3:4), weights, ierr=ierr)
        call check_solution(b, y)
    end subroutine

    ! Two segments lie on each other. Side 2 has turned axes, and one fixed value.
    subroutine surfaces()
        real(real64), parameter :: axes(2, 2) = reshape([0.6_real64, 0.8_real64, -0.8_real64, 0.6_real64], [2, 2])
        real(real64), parameter :: ends(4) = [0, 0, 1, 0], common(4) = [1, 2, 3, 4]
        real(real64) :: turned(4), y(7), k(7, 7), b(7), forces(7)
        integer :: own(7)
        own = 7 * rank + [(i, i=1, 7)]
        turned = [matmul(common(1:2), axes), matmul(common(3:4), axes)]
        y = [common, turned(:3)]
        k = reshape([((merge(9, -1, i == j), i=1, 7), j=1, 7)], [7, 7])
        call start('surfaces', '--constrained-side 1')
        call hybrid_add_elements(solver, 7, own, 1, [1, 8], [(i, i=1, 7)], [k], HYBRID_WHOLE, ierr)
        call hybrid_set_surface(solver, rank, 1, 2, 2, ends, 2, int(own(:4), int64), facet_count=1, &
                                facet_starts=[1, 3], facet_nodes=[1, 2], ierr=ierr)
        call check_done()
        call hybrid_set_surface(solver, rank, 2, 2, 2, ends, 2, [own(5:), -1], turned, 1, [1, 3], [1, 2], axes, ierr)
        ! The tie carries a force between the first nodes.
        b = matmul(k, y) + [10, 0, 0, 0, -6, 8, 0]
        call check_solution(b, y)
        call hybrid_get_reactions(solver, 1, b, y, forces, ierr)
        call check_done()
        call check(all(abs(forces + [10, 0, 0, 0, -6, 8, 0]) < 1e-12_real64), 'the force of the tie')
    end subroutine

    ! Tables as codes declare them, sections with gaps, and the parts of a work array.
    subroutine shapes()
        real(real64), parameter :: xy(2, 2) = reshape([0, 0, 1, 0], [2, 2])
        real(real64) :: ke(n, n, 1), padded(n + 1, n), work(1 + n * n), tied(n)
        real(real64), allocatable :: absent(:, :)
        integer :: table(2, 2), connectivity(n, 1), own(n), segments(2, 1)
        table = reshape(ids, [2, 2])
        connectivity(:, 1) = counting(:n)
        ke(:, :, 1) = a
        call start('elements in tables', '')
        call hybrid_add_elements(solver, n, table, 1, [1, n + 1], connectivity, ke, HYBRID_WHOLE, ierr)
        call check_solution(matmul(a, x), x)

        padded = huge(a)
        padded(:n, :) = transpose(a)
        call start('a section with gaps', '')
        call hybrid_add_subdomain(solver, n, stride * table, starts, reshape(columns, [n, n]), padded(:n, :), &
                                  HYBRID_WHOLE, ierr)
        call check_solution(matmul(a, x), x)

        work(2:) = [transpose(a)]
        call start('from an element onwards', '')
        call add_from(work)
        call check_solution(matmul(a, x), x)

        own = n * rank + counting(:n)
        table = reshape(own, [2, 2])
        segments(:, 1) = [1, 2]
        tied = [1, 2, 1, 2]
        allocate (absent(0, 0)) ! gfortran reads the bounds even of an array that is not allocated
        deallocate (absent)
        call start('surfaces in tables', '')
        call hybrid_add_elements(solver, n, table, 1, [1, n + 1], connectivity, symmetric, HYBRID_WHOLE, ierr)
        call hybrid_set_surface(solver, rank, 1, 2, 2, xy, 1, table(:, 1:1), absent, 1, [1, 3], segments, ierr=ierr)
        call check_done()
        call pass_on(xy, table(:, 2), segments)
        call check_solution(matmul(symmetric, tied) + [5, 0, -5, 0], tied)
    end subroutine

    subroutine pass_on(xy, nodes, segments, fixed_values, axes)
        real(real64), intent(in) :: xy(2, *)
        integer, intent(in) :: nodes(:), segments(2, *)
        real(real64), intent(in), optional :: fixed_values(*), axes(:, :)
        call hybrid_set_surface(solver, rank, 2, 2, 2, xy, 1, nodes, fixed_values, 1, [1, 3], segments, axes, ierr)
    end subroutine

    subroutine add_from(work)
        real(real64), intent(in) :: work(*)
        call hybrid_add_subdomain(solver, n, ids, starts, columns, work(2), HYBRID_WHOLE, ierr)
    end subroutine

    subroutine hints()
        real(real64), parameter :: ones(n) = 1
        real(real64) :: b(n)
        b = matmul(symmetric, x)
        call start('near null space', '--method schwarz --subdomains given --coarse user')
        call add(symmetric)
        call hybrid_set_near_null_space(solver, 1, 1, ones, ierr)
        call check_solution(b, x)
        if (ranks > 1) call check(nint(stat_of('coarse_size')) == ranks, 'a coarse vector for each subdomain')
        call hybrid_set_coordinates(solver, 1, 2, real(ids, real64), ierr)
        call check_solution(b, x)
        if (ranks > 1) call check(nint(stat_of('coarse_size')) > ranks, 'rigid body modes')

        call start('transmission', '--method lagrange --subdomains given')
        call add(symmetric)
        call hybrid_set_transmission(solver, 1, counting, counting, 5 * ones, HYBRID_TRIANGLE, ierr)
        call check_solution(b, x)
        call hybrid_set_transmission(solver, 1, values=3 * ones, triangle=HYBRID_WHOLE, ierr=ierr)
        call check_solution(b, x)

        call start('prolongation', '--method abcd --coarse user')
        call add(a)
        call hybrid_set_prolongation(solver, 1, counting, [1, 1, 1, -5], ones, ierr)
        call check_refused('row 4 of the prolongation has the negative coarse id -5')
        call hybrid_set_prolongation(solver, 1, counting, ids / 2, ones, ierr)
        call check_solution(matmul(a, x), x)
        call hybrid_set_prolongation(solver, 1, counting, stride * (ids / 2), ones, ierr)
        call check_solution(matmul(a, x), x)
    end subroutine

    subroutine strings_and_log()
        character(5000) :: padded
        character(4) :: short(2)
        integer :: length
        call start('strings', '')
        padded = '--max-iterations 1234'
        call hybrid_set_options(solver, padded(:19), ierr)
        padded = 'options.max-iterations'
        call check(nint(stat_of(padded)) == 12, 'a string ends at its length')
        padded = repeat(' ', 3000)//'--verbose 1'
        call hybrid_set_options(solver, padded, ierr)
        call check_done()
        call hybrid_set_options(solver, '', ierr)
        call check_done()
        call hybrid_set_log(solver, count_lines, ierr)
        call add(a)
        call check_solution(matmul(a, x), x)
        call check((logged > 0) .eqv. (rank == 0), 'the log goes to rank 0')
        logged = 0
        call hybrid_set_log(solver, ierr=ierr)
        call check_solution(matmul(a, x), x)
        call check(logged == 0, 'the log can be undone')

        call hybrid_get_text(solver, 'status  ', padded, length, ierr)
        call check(ierr == HYBRID_OK .and. padded == 'converged' .and. length == 9, 'text is padded')
        short = 'keep'
        call hybrid_get_text(solver, 'status', short(1), length, ierr)
        call check(all(short == ['conv', 'keep']) .and. length == 9, 'text is cut short')
        call hybrid_get_text(solver, 'nothing', padded, length, ierr)
        call check(ierr == HYBRID_BAD_INPUT .and. padded == '' .and. length == 0, 'unknown text')
        call hybrid_message(solver, padded, ierr)
        call check(padded == '', 'no message after a success')
    end subroutine

    subroutine loops()
        real(real64) :: y(n), s(n - 1, n - 1)
        call start('monitor', '--method ilu')
        call add(symmetric)
        call hybrid_set_monitor(solver, stop_at_once, ierr)
        call hybrid_solve(solver, 1, x, y, ierr)
        call check(ierr == HYBRID_NOT_CONVERGED, 'the monitor stops the solve')
        call hybrid_set_monitor(solver, ierr=ierr)
        call check_solution(matmul(symmetric, x), x)

        call hybrid_reset(solver, ierr)
        call hybrid_set_options(solver, '--method direct --transposed yes', ierr)
        call add(a)
        call hybrid_precondition(solver, 1, matmul(x, a), y, ierr)
        call check(ierr == HYBRID_OK .and. all(abs(y - x) < 1e-10_real64), 'the transposed preconditioner')
        call hybrid_get_schur(solver, 1, n - 1, counting(2:n), s, ierr)
        call check_done()
        call check(all(abs(s - a(2:, 2:) + matmul(a(2:, :1), a(:1, 2:)) / a(1, 1)) < 1e-12_real64), 'the complement')
    end subroutine

    subroutine refusals()
        real(real64) :: y(n)
        call start('a failure on one rank reaches all', '')
        call hybrid_add_subdomain(solver, n, ids, starts, columns, [a], merge(7, 0, rank == ranks - 1), ierr)
        call hybrid_solve(solver, 1, x, y, ierr)
        call check_refused('ITRI is 7')

        call start('failed calls are made good', '')
        call hybrid_add_subdomain(solver, n, ids, starts, columns, [a], -1, ierr)
        call check_refused('ITRI is -1')
        call hybrid_add_subdomain(solver, -1, ids, starts, columns, [a], HYBRID_WHOLE, ierr)
        call check_refused('negative')
        call hybrid_add_subdomain(solver, n, transfer(int(ids, int64), ids), starts, columns, [a], HYBRID_WHOLE, ierr)
        call check_refused('8 bytes')
        call hybrid_add_rows(solver, n, ids, [1, 2, 1, 2, huge(0)], ids, [a], HYBRID_WHOLE, ierr)
        call check_refused('decrease')
        call add(a)
        call hybrid_update_values(solver, 0, a, ierr)
        call check_refused('no subdomain 0')
        call hybrid_update_values(solver, 2, a, ierr)
        call check_refused('no subdomain 2')
        call hybrid_update_values(solver, 1, a, ierr)
        call check_solution(matmul(x, a), x)

        call hybrid_destroy(solver, ierr)
        call add(a)
        call check(ierr == HYBRID_BAD_INPUT, 'adding to no solver')
        call hybrid_set_prolongation(solver, 1, counting, ids, x, ierr)
        call check(ierr == HYBRID_BAD_INPUT, 'a hint for no solver')
        call hybrid_solve(solver, 1, x, y, ierr)
        call check(ierr == HYBRID_BAD_INPUT, 'solving with no solver')
    end subroutine

    ! Rank 0 takes no part, and the others pass their communicator as mpi_f08 has it.
    subroutine communicators()
        use mpi_f08, only: MPI_Comm
        integer :: workers
        case_name = 'communicators'
        call hybrid_create(123456, solver, ierr)
        call check_refused('MPI_COMM_NULL')
        call MPI_Comm_split(MPI_COMM_WORLD, merge(MPI_UNDEFINED, 1, rank == 0), rank, workers, ierr)
        call hybrid_create(MPI_Comm(workers), solver, ierr)
        if (rank == 0) then
            call check_refused('MPI_COMM_NULL')
            return
        end if
        call MPI_Comm_free(workers, ierr)
        call add(a)
        call check_solution(matmul(a, x), x)
        call check(nint(stat_of('ranks')) == ranks - 1, 'the ranks of the solver')
    end subroutine
end program
