! The Fortran interface of libhybrid. See hybrid.h and doc/reference.md for what each call does.
!
! Indices and subdomain numbers start at 1, matrices lie column by column, and every call ends in a status, ierr.
! The module only declares the library's external subroutines. Any Fortran 2018 compiler can therefore make its own
! hybrid.mod from this file, and there is nothing more to link.
!
! Arrays may have any shape, and are read in the order of their elements. The calls with ids are generic, and a generic
! call must match in rank, so their arrays are of assumed rank.
module hybrid
    use, intrinsic :: iso_c_binding, only: c_double, c_int32_t, c_int64_t
    implicit none
    private :: c_double, c_int32_t, c_int64_t, MPI_Comm

    ! The values of ierr.
    integer(c_int32_t), parameter :: HYBRID_OK = 0
    integer(c_int32_t), parameter :: HYBRID_NOT_CONVERGED = 1
    integer(c_int32_t), parameter :: HYBRID_BAD_INPUT = 2
    integer(c_int32_t), parameter :: HYBRID_SINGULAR = 3
    integer(c_int32_t), parameter :: HYBRID_NO_MEMORY = 4
    integer(c_int32_t), parameter :: HYBRID_FAILED = 5

    ! The values of triangle.
    integer(c_int32_t), parameter :: HYBRID_WHOLE = 0
    integer(c_int32_t), parameter :: HYBRID_TRIANGLE = 1

    ! handle is the INTEGER*8 that code without the module passes.
    type, bind(c) :: hybrid_solver
        integer(c_int64_t) :: handle = 0
    end type

    ! Interoperable types with the same name and members are one type, so this is mpi_f08's.
    type, bind(c) :: MPI_Comm
        integer(c_int32_t) :: MPI_VAL
    end type

    abstract interface
        subroutine hybrid_log_function(level, line)
            import
            integer(c_int32_t), intent(in) :: level
            character(*), intent(in) :: line
        end subroutine

        ! halt is 0 on entry. Any other value ends the solve.
        subroutine hybrid_monitor_function(iteration, residual, halt)
            import
            integer(c_int32_t), intent(in) :: iteration
            real(c_double), intent(in) :: residual
            integer(c_int32_t), intent(inout) :: halt
        end subroutine
    end interface

    ! ---- Life cycle ----

    interface hybrid_create
        subroutine hybrid_create(comm, solver, ierr)
            import
            integer(c_int32_t), intent(in) :: comm
            type(hybrid_solver), intent(out) :: solver
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_create_f08(comm, solver, ierr)
            import
            type(MPI_Comm), intent(in) :: comm
            type(hybrid_solver), intent(out) :: solver
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface
        subroutine hybrid_destroy(solver, ierr)
            import
            type(hybrid_solver), intent(inout) :: solver
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_reset(solver, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_set_monitor(solver, monitor, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            procedure(hybrid_monitor_function), optional :: monitor
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_set_options(solver, options, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            character(*), intent(in) :: options
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_set_log(solver, log, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            procedure(hybrid_log_function), optional :: log
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    ! ---- The matrix ----

    interface hybrid_add_subdomain
        subroutine hybrid_add_subdomain(solver, n, ids, row_starts, columns, values, triangle, ierr) &
            bind(c, name='hybrid_add_subdomain_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, triangle
            integer(c_int32_t), intent(in), contiguous :: row_starts(..), columns(..), ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_add_subdomain_i64(solver, n, ids, row_starts, columns, values, triangle, ierr) &
            bind(c, name='hybrid_add_subdomain_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, triangle
            integer(c_int32_t), intent(in), contiguous :: row_starts(..), columns(..)
            integer(c_int64_t), intent(in), contiguous :: ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_add_triplets
        subroutine hybrid_add_triplets(solver, n, ids, count, rows, columns, values, triangle, ierr) &
            bind(c, name='hybrid_add_triplets_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, count, triangle
            integer(c_int32_t), intent(in), contiguous :: rows(..), columns(..), ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_add_triplets_i64(solver, n, ids, count, rows, columns, values, triangle, ierr) &
            bind(c, name='hybrid_add_triplets_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, count, triangle
            integer(c_int32_t), intent(in), contiguous :: rows(..), columns(..)
            integer(c_int64_t), intent(in), contiguous :: ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_add_elements
        subroutine hybrid_add_elements(solver, n, ids, element_count, element_starts, unknowns, values, triangle, &
                                       ierr) &
            bind(c, name='hybrid_add_elements_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, element_count, triangle
            integer(c_int32_t), intent(in), contiguous :: element_starts(..), unknowns(..), ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_add_elements_i64(solver, n, ids, element_count, element_starts, unknowns, values, triangle, &
                                           ierr) &
            bind(c, name='hybrid_add_elements_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, element_count, triangle
            integer(c_int32_t), intent(in), contiguous :: element_starts(..), unknowns(..)
            integer(c_int64_t), intent(in), contiguous :: ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_add_rows
        subroutine hybrid_add_rows(solver, n, row_ids, row_starts, column_ids, values, triangle, ierr) &
            bind(c, name='hybrid_add_rows_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, triangle
            integer(c_int32_t), intent(in), contiguous :: row_starts(..), row_ids(..), column_ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_add_rows_i64(solver, n, row_ids, row_starts, column_ids, values, triangle, ierr) &
            bind(c, name='hybrid_add_rows_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n, triangle
            integer(c_int32_t), intent(in), contiguous :: row_starts(..)
            integer(c_int64_t), intent(in), contiguous :: row_ids(..), column_ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_set_columns
        subroutine hybrid_set_columns(solver, n, column_ids, ierr) &
            bind(c, name='hybrid_set_columns_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n
            integer(c_int32_t), intent(in), contiguous :: column_ids(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_set_columns_i64(solver, n, column_ids, ierr) &
            bind(c, name='hybrid_set_columns_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n
            integer(c_int64_t), intent(in), contiguous :: column_ids(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface
        subroutine hybrid_add_with_neighbours(solver, label, n, row_starts, columns, values, neighbour_count, &
                                              neighbours, shared_starts, shared, triangle, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: label, n, row_starts(*), columns(*), triangle
            integer(c_int32_t), intent(in) :: neighbour_count, neighbours(*), shared_starts(*), shared(*)
            real(c_double), intent(in) :: values(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_update_values(solver, subdomain, values, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain
            real(c_double), intent(in) :: values(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    ! ---- Constraints and coupled meshes ----

    interface hybrid_set_constraints
        subroutine hybrid_set_constraints(solver, n, ids, row_starts, masters, weights, offsets, ierr) &
            bind(c, name='hybrid_set_constraints_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n
            integer(c_int32_t), intent(in), contiguous :: row_starts(..), ids(..), masters(..)
            real(c_double), intent(in), contiguous :: weights(..)
            real(c_double), intent(in), optional, contiguous :: offsets(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_set_constraints_i64(solver, n, ids, row_starts, masters, weights, offsets, ierr) &
            bind(c, name='hybrid_set_constraints_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: n
            integer(c_int32_t), intent(in), contiguous :: row_starts(..)
            integer(c_int64_t), intent(in), contiguous :: ids(..), masters(..)
            real(c_double), intent(in), contiguous :: weights(..)
            real(c_double), intent(in), optional, contiguous :: offsets(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_set_surface
        subroutine hybrid_set_surface(solver, coupling, side, dimension, node_count, coordinates, components, ids, &
                                      fixed_values, facet_count, facet_starts, facet_nodes, axes, ierr) &
            bind(c, name='hybrid_set_surface_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: coupling, side, dimension, node_count, components, facet_count
            integer(c_int32_t), intent(in), contiguous :: ids(..), facet_starts(..), facet_nodes(..)
            real(c_double), intent(in), contiguous :: coordinates(..)
            real(c_double), intent(in), optional, contiguous :: fixed_values(..), axes(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_set_surface_i64(solver, coupling, side, dimension, node_count, coordinates, components, &
                                          ids, fixed_values, facet_count, facet_starts, facet_nodes, axes, ierr) &
            bind(c, name='hybrid_set_surface_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: coupling, side, dimension, node_count, components, facet_count
            integer(c_int64_t), intent(in), contiguous :: ids(..)
            integer(c_int32_t), intent(in), contiguous :: facet_starts(..), facet_nodes(..)
            real(c_double), intent(in), contiguous :: coordinates(..)
            real(c_double), intent(in), optional, contiguous :: fixed_values(..), axes(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    ! ---- Hints for the preconditioner ----

    interface
        subroutine hybrid_set_near_null_space(solver, subdomain, count, vectors, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain, count
            real(c_double), intent(in) :: vectors(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_set_coordinates(solver, subdomain, dimension, coordinates, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain, dimension
            real(c_double), intent(in) :: coordinates(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_set_transmission(solver, subdomain, row_starts, columns, values, triangle, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain, triangle
            integer(c_int32_t), intent(in), optional :: row_starts(*), columns(*)
            real(c_double), intent(in) :: values(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    interface hybrid_set_prolongation
        subroutine hybrid_set_prolongation(solver, subdomain, row_starts, coarse_ids, values, ierr) &
            bind(c, name='hybrid_set_prolongation_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain
            integer(c_int32_t), intent(in), contiguous :: row_starts(..), coarse_ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
        subroutine hybrid_set_prolongation_i64(solver, subdomain, row_starts, coarse_ids, values, ierr) &
            bind(c, name='hybrid_set_prolongation_i64_shaped')
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain
            integer(c_int32_t), intent(in), contiguous :: row_starts(..)
            integer(c_int64_t), intent(in), contiguous :: coarse_ids(..)
            real(c_double), intent(in), contiguous :: values(..)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface

    ! ---- Solving and results ----

    interface
        subroutine hybrid_setup(solver, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_solve(solver, rhs_count, b, x, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: rhs_count
            real(c_double), intent(in) :: b(*)
            real(c_double), intent(inout) :: x(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_get_reactions(solver, rhs_count, b, x, forces, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: rhs_count
            real(c_double), intent(in) :: b(*), x(*)
            real(c_double), intent(out) :: forces(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_precondition(solver, count, r, z, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: count
            real(c_double), intent(in) :: r(*)
            real(c_double), intent(out) :: z(*)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_get_schur(solver, subdomain, count, unknowns, values, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            integer(c_int32_t), intent(in) :: subdomain, count, unknowns(*)
            real(c_double), intent(out) :: values(count, count)
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_get_stat(solver, name, value, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            character(*), intent(in) :: name
            real(c_double), intent(out) :: value
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        ! length is that of the whole text, which is cut short if it exceeds len(text).
        subroutine hybrid_get_text(solver, name, text, length, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            character(*), intent(in) :: name
            character(*), intent(out) :: text
            integer(c_int32_t), intent(out) :: length
            integer(c_int32_t), intent(out) :: ierr
        end subroutine

        subroutine hybrid_message(solver, text, ierr)
            import
            type(hybrid_solver), intent(in) :: solver
            character(*), intent(out) :: text
            integer(c_int32_t), intent(out) :: ierr
        end subroutine
    end interface
end module
