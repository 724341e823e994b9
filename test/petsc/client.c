/* A PETSc program that links nothing of libhybrid, and loads it by -dll_append. Ranks: 1 2 3
 *
 * Its matrices are plane trusses: a square lattice of bars with diagonals, held by springs along one side. */
#include <petscksp.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

enum { SIDE = 18, NODES = SIDE * SIDE, TEXT_LENGTH = 8192 };

#define EXPECT(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "failed: %s", #condition)

struct truss {
    MatType type;
    double stiffness, twist; /* the latter makes it unsymmetric */
    PetscBool braced;        /* one more bar, on the last rank */
    PetscBool floating;
};

static PetscErrorCode add_bar(Mat a, const struct truss *truss, PetscInt from, PetscInt to)
{
    const PetscInt nodes[] = {from, to}, way[] = {to % SIDE - from % SIDE, to / SIDE - from / SIDE};
    PetscScalar values[4][4];
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++)
            values[i][j] = (i / 2 == j / 2 ? 1 : -1) * (double)(way[i % 2] * way[j % 2]) * truss->stiffness +
                           truss->twist * (i - j);
    return MatSetValuesBlocked(a, 2, nodes, 2, nodes, values[0], ADD_VALUES);
}

/* A rank has the bars that start in its lines of the lattice, which also reach the next line. */
static PetscErrorCode find_lines(MPI_Comm comm, PetscInt *first, PetscInt *end)
{
    int rank, size;
    PetscCallMPI(MPI_Comm_rank(comm, &rank));
    PetscCallMPI(MPI_Comm_size(comm, &size));
    *first = SIDE * rank / size;
    *end = SIDE * (rank + 1) / size;
    return PETSC_SUCCESS;
}

static PetscErrorCode assemble(Mat a, const struct truss *truss)
{
    PetscInt first, end;
    PetscCall(find_lines(PetscObjectComm((PetscObject)a), &first, &end));
    for (PetscInt node = first * SIDE; node < end * SIDE; node++) {
        const PetscBool right = node % SIDE < SIDE - 1, up = node + SIDE < NODES;
        if (right)
            PetscCall(add_bar(a, truss, node, node + 1));
        if (up)
            PetscCall(add_bar(a, truss, node, node + SIDE));
        if (right && up)
            PetscCall(add_bar(a, truss, node, node + SIDE + 1));
        if (node < SIDE && !truss->floating)
            PetscCall(MatSetValuesBlocked(a, 1, &node, 1, &node, (PetscScalar[]){1, 0, 0, 1}, ADD_VALUES));
    }
    if (truss->braced && end == SIDE)
        PetscCall(add_bar(a, truss, NODES - 4, NODES - 1));
    PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode create_truss(MPI_Comm comm, const struct truss *truss, Mat *a)
{
    PetscInt first, end, nodes[NODES], lengths[NODES];
    ISLocalToGlobalMapping map;
    PetscCall(find_lines(comm, &first, &end));
    const PetscInt count = (PetscMin(end + 1, SIDE) - first) * SIDE;
    for (PetscInt n = 0; n < NODES; n++) {
        nodes[n] = first * SIDE + n;
        lengths[n] = 8;
    }
    PetscCall(MatCreate(comm, a));
    PetscCall(MatSetSizes(*a, 2 * SIDE * (end - first), 2 * SIDE * (end - first), PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetBlockSize(*a, 2));
    PetscCall(MatSetType(*a, truss->type));
    PetscCall(ISLocalToGlobalMappingCreate(comm, 2, count, nodes, PETSC_COPY_VALUES, &map));
    PetscCall(MatSetLocalToGlobalMapping(*a, map, map));
    PetscCall(ISLocalToGlobalMappingDestroy(&map));
    PetscCall(MatXAIJSetPreallocation(*a, 2, lengths, lengths, lengths, lengths));
    PetscCall(MatSetUp(*a));
    PetscCall(MatSetOption(*a, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    if (strcmp(truss->type, MATSBAIJ) == 0)
        PetscCall(MatSetOption(*a, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
    return assemble(*a, truss);
}

/* Each solver has a prefix of its own. In `options`, @ stands for it. */
static PetscErrorCode create_solver(Mat a, const char *options, KSP *ksp)
{
    static char prefix[] = "a_";
    char text[TEXT_LENGTH];
    prefix[0]++;
    PetscCall(PetscSNPrintf(text, sizeof text, "-@_pc_type hybrid -@_ksp_type cg -@_ksp_rtol 1e-11 %s", options));
    for (char *at = strchr(text, '@'); at; at = strchr(at, '@'))
        *at = prefix[0];
    PetscCall(PetscOptionsInsertString(NULL, text));
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)a), ksp));
    PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
    PetscCall(KSPSetOperators(*ksp, a, a));
    return KSPSetFromOptions(*ksp);
}

/* Solves for a load in the range, and checks the residual. Then looks for the words in the solver's view. */
static PetscErrorCode check_solve(KSP ksp, PetscBool transposed, PetscInt most_iterations, const char *words)
{
    Mat a;
    Vec x, b, r;
    PetscReal load, residual;
    PetscInt iterations;
    PetscCall(KSPGetOperators(ksp, &a, NULL));
    PetscCall(MatCreateVecs(a, &x, &b));
    PetscCall(VecDuplicate(b, &r));
    PetscCall(VecSetRandom(x, NULL));
    PetscCall((transposed ? MatMultTranspose : MatMult)(a, x, b));
    PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
    PetscCall((transposed ? MatMultTranspose : MatMult)(a, x, r));
    PetscCall(VecAXPY(r, -1, b));
    PetscCall(VecNorm(b, NORM_2, &load));
    PetscCall(VecNorm(r, NORM_2, &residual));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&r));
    PetscCheck(residual <= 1e-8 * load && iterations <= most_iterations, PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "a residual of %g after %d iterations", residual / load, (int)iterations);

    char text[TEXT_LENGTH] = "";
    FILE *file = tmpfile();
    PetscViewer viewer;
    int rank;
    PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)ksp), &rank));
    PetscCall(PetscViewerASCIIOpenWithFILE(PetscObjectComm((PetscObject)ksp), file, &viewer));
    PetscCall(KSPView(ksp, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    rewind(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    (void)fclose(file);
    PetscCheck(rank > 0 || strstr(text, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "no '%s' in\n%s", words, text);
    return PETSC_SUCCESS;
}

static PetscErrorCode finish(KSP *ksp, Mat *a)
{
    PetscCall(KSPDestroy(ksp));
    return MatDestroy(a);
}

static PetscErrorCode matrix_types(MPI_Comm comm)
{
    const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATIS, MATDENSE};
    for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
        Mat a;
        KSP ksp;
        const PetscBool neumann = strcmp(types[t], MATIS) == 0, dense = strcmp(types[t], MATDENSE) == 0;
        PetscCall(create_truss(comm, &(struct truss){types[t], .stiffness = 1}, &a));
        PetscCall(create_solver(a, dense ? "" : "-@_pc_hybrid_method schur", &ksp));
        PetscCall(check_solve(ksp, PETSC_FALSE, 30, neumann ? "input: Neumann matrices" : "input: assembled rows"));
        PetscCall(check_solve(ksp, PETSC_TRUE, 30, neumann ? "coarse: geneo" : "node-size: 2"));
        PetscCall(finish(&ksp, &a));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode new_values_and_patterns(MatType type)
{
    struct truss truss = {type, .stiffness = 1};
    Mat a, braced;
    KSP ksp;
    PetscCall(create_truss(PETSC_COMM_WORLD, &truss, &a));
    PetscCall(create_solver(a, "-@_pc_hybrid_method direct", &ksp));
    PetscCall(check_solve(ksp, PETSC_FALSE, 2, "setups: 1\n"));
    truss.stiffness = 3;
    PetscCall(assemble(a, &truss));
    PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
    PetscCall(check_solve(ksp, PETSC_FALSE, 30, "setups: 1\n"));
    PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
    PetscCall(check_solve(ksp, PETSC_FALSE, 2, "setups: 2\n    reused:"));
    truss.braced = PETSC_TRUE;
    PetscCall(create_truss(PETSC_COMM_WORLD, &truss, &braced));
    PetscCall(KSPSetOperators(ksp, braced, braced));
    PetscCall(MatDestroy(&braced));
    PetscCall(check_solve(ksp, PETSC_FALSE, 2, "setups: 3\n    setup_seconds"));
    return finish(&ksp, &a);
}

static PetscErrorCode modes(void)
{
    enum { COORDINATES, NEAR_NULL_SPACE, NULL_SPACE };
    for (int form = COORDINATES; form <= NULL_SPACE; form++) {
        Mat a;
        KSP ksp;
        PC pc;
        Vec positions;
        MatNullSpace space;
        PetscInt first, end;
        PetscScalar *xy;
        PetscCall(create_truss(PETSC_COMM_WORLD, &(struct truss){MATAIJ, 1, .floating = form == NULL_SPACE}, &a));
        PetscCall(create_solver(a, "-@_pc_hybrid_coarse user -@_pc_hybrid_subdomains 6", &ksp));
        PetscCall(KSPGetPC(ksp, &pc));
        PetscCall(MatCreateVecs(a, &positions, NULL));
        PetscCall(VecGetOwnershipRange(positions, &first, &end));
        PetscCall(VecGetArray(positions, &xy));
        for (PetscInt u = first; u < end; u++)
            xy[u - first] = (double)(PetscInt)(u % 2 ? u / 2 / SIDE : u / 2 % SIDE);
        if (form == COORDINATES)
            PetscCall(PCSetCoordinates(pc, 2, (end - first) / 2, xy));
        PetscCall(VecRestoreArray(positions, &xy));
        PetscCall(MatNullSpaceCreateRigidBody(positions, &space));
        if (form != COORDINATES)
            PetscCall((form == NULL_SPACE ? MatSetNullSpace : MatSetNearNullSpace)(a, space));
        PetscCall(check_solve(ksp, PETSC_FALSE, 45, "coarse_size: 18\n"));
        PetscCall(MatNullSpaceDestroy(&space));
        PetscCall(VecDestroy(&positions));
        PetscCall(finish(&ksp, &a));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode other_uses(void)
{
    const struct {
        double twist;
        const char *options, *words;
        PetscInt iterations;
    } cases[] = {
        {0.02, "-@_ksp_type bicg -@_pc_hybrid_method ilu -@_pc_hybrid_fill 3", "method: ilu", 90},
        {0.02, "-@_ksp_type preonly -@_pc_hybrid_solve -@_pc_hybrid_method schur -@_pc_hybrid_tol 1e-9", "as a solver",
         1},
        {0, "-@_pc_type fieldsplit -@_pc_fieldsplit_type additive -@_fieldsplit_pc_type hybrid", "libhybrid", 90}};
    for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++) {
        Mat a;
        KSP ksp;
        PetscCall(create_truss(PETSC_COMM_WORLD, &(struct truss){MATAIJ, 1, .twist = cases[c].twist}, &a));
        PetscCall(create_solver(a, cases[c].options, &ksp));
        PetscCall(check_solve(ksp, PETSC_FALSE, cases[c].iterations, cases[c].words));
        PetscCall(check_solve(ksp, PETSC_TRUE, cases[c].iterations, cases[c].words));
        PetscCall(finish(&ksp, &a));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode several_columns(void)
{
    Mat a, b, x, r;
    KSP ksp;
    PetscInt rows;
    PetscReal residual;
    PetscCall(create_truss(PETSC_COMM_WORLD, &(struct truss){MATAIJ, .stiffness = 1}, &a));
    PetscCall(create_solver(a, "-@_ksp_type preonly", &ksp));
    PetscCall(MatGetLocalSize(a, &rows, NULL));
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &b));
    PetscCall(MatSetRandom(b, NULL));
    PetscCall(MatDuplicate(b, MAT_DO_NOT_COPY_VALUES, &x));
    PetscCall(KSPMatSolve(ksp, b, x));
    PetscCall(MatMatMult(a, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &r));
    PetscCall(MatAXPY(r, -1, b, SAME_NONZERO_PATTERN));
    PetscCall(MatNorm(r, NORM_FROBENIUS, &residual));
    EXPECT(residual < 1e-8);
    PetscCall(MatDestroy(&b));
    PetscCall(MatDestroy(&x));
    PetscCall(MatDestroy(&r));
    return finish(&ksp, &a);
}

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                   PetscErrorType type, const char *message, void *text)
{
    (void)comm, (void)line, (void)function, (void)file;
    if (type == PETSC_ERROR_INITIAL)
        (void)snprintf(text, TEXT_LENGTH, "%s", message);
    return code;
}

static PetscErrorCode failures(void)
{
    char text[TEXT_LENGTH] = "";
    Mat a, shell;
    KSP ksp;
    Vec x, b;
    KSPConvergedReason reason;
    PetscCall(create_truss(PETSC_COMM_WORLD, &(struct truss){MATAIJ, .stiffness = -1}, &a));
    PetscCall(MatCreateVecs(a, &x, &b));
    PetscCall(VecSet(b, 1));
    PetscCall(create_solver(a, "-@_pc_hybrid_matrix spd", &ksp));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    EXPECT(reason == KSP_DIVERGED_PC_FAILED);
    PetscCall(assemble(a, &(struct truss){MATAIJ, .stiffness = 2}));
    PetscCall(check_solve(ksp, PETSC_FALSE, 2, "setups: 1\n"));

    PetscCall(PetscPushErrorHandler(keep_message, text));
    PetscCall(MatScale(a, -1));
    PetscCall(KSPSetOperators(ksp, a, a));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    EXPECT(KSPSolve(ksp, b, x) && strstr(text, "libhybrid: the matrix is declared spd"));
    PetscCall(KSPDestroy(&ksp));
    EXPECT(create_solver(a, "-@_pc_hybrid_coarse genoe", &ksp) && strstr(text, "did you mean 'geneo'"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
    PetscCall(create_solver(shell, "", &ksp));
    EXPECT(KSPSetUp(ksp) && strstr(text, "Pass an assembled matrix"));
    PetscCall(PetscPopErrorHandler());
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&shell));
    return finish(&ksp, &a);
}

static PetscErrorCode other_options_cure_a_failure(void)
{
    Mat a;
    KSP ksp;
    PC pc;
    PCFailedReason reason;
    PetscCall(create_truss(PETSC_COMM_WORLD, &(struct truss){MATAIJ, .stiffness = 1}, &a));
    PetscCall(create_solver(a, "-@_pc_hybrid_method saddle -cure_pc_hybrid_method direct", &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetUp(pc));
    PetscCall(PCGetFailedReason(pc, &reason));
    EXPECT(reason == PC_FACTOR_OTHER);
    PetscCall(KSPSetOptionsPrefix(ksp, "cure_"));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(check_solve(ksp, PETSC_FALSE, 2, "method: direct"));
    return finish(&ksp, &a);
}

static PetscErrorCode run(int argc, char **argv)
{
    MPI_Comm half;
    int rank;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank / 2, rank, &half));
    PetscCall(matrix_types(half));
    PetscCall(new_values_and_patterns(MATAIJ));
    PetscCall(new_values_and_patterns(MATIS));
    PetscCall(modes());
    PetscCall(other_uses());
    PetscCall(several_columns());
    PetscCall(failures());
    PetscCall(other_options_cure_a_failure());
    PetscCallMPI(MPI_Comm_free(&half));
    return PetscFinalize();
}

/* One of PETSc's codes would mean a skipped test. */
int main(int argc, char **argv)
{
    return run(argc, argv) != PETSC_SUCCESS;
}
