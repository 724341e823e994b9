/* Every option --NAME of the library's table is -pc_hybrid_NAME, with underscores for dashes. */
#include "pc_hybrid.h"

#include <stdio.h>

enum { WORD_LENGTH = 256 };

/* A backslash before each character keeps the value one word, whatever it holds. */
static PetscErrorCode pass_option(PC pc, const char *key, const char *name, const char *value)
{
    struct pc_hybrid *self = pc->data;
    char text[WORD_LENGTH + 2 * PETSC_MAX_PATH_LEN];

    PetscFunctionBegin;
    PetscCall(PetscSNPrintf(text, WORD_LENGTH, "--%s=", name));
    char *end = text + strlen(text);
    for (const char *c = value; *c; c++) {
        *end++ = '\\';
        *end++ = *c;
    }
    *end = '\0';
    if (hybrid_set_options(self->solver, text) != HYBRID_OK) {
        PetscCall(PetscStrncpy(text, hybrid_message(self->solver), sizeof text));
        hybrid_set_options(self->solver, ""); /* or the set-up would report it again */
        SETERRQ(PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "%s: %s", key, text);
    }
    if (strcmp(name, "node-size") == 0)
        self->has_node_size = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode read_option(PC pc, option_items PetscOptionsObject, const char *name, const char *fallback,
                                  const char *help)
{
    char key[WORD_LENGTH], value[PETSC_MAX_PATH_LEN] = "";
    PetscBool given;

    PetscFunctionBegin;
    PetscCall(PetscSNPrintf(key, sizeof key, "-pc_hybrid_%s", name));
    for (char *dash = strchr(key + 1, '-'); dash; dash = strchr(dash, '-'))
        *dash = '_';
    PetscCall(PetscOptionsString(key, help, "libhybrid", fallback, value, sizeof value, &given));
    if (given)
        PetscCall(pass_option(pc, key, name, value));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the field at *at, and moves past the tab or line feed that ends it. */
static void next_field(const char **at, char field[WORD_LENGTH])
{
    const size_t length = strcspn(*at, "\t\n");
    (void)snprintf(field, WORD_LENGTH, "%.*s", (int)length, *at);
    *at += length + ((*at)[length] != '\0');
}

PetscErrorCode read_options(PC pc, option_items PetscOptionsObject)
{
    struct pc_hybrid *self = pc->data;
    enum { NAME, VALUES, DEFAULT, HELP, FIELDS };
    char row[FIELDS][WORD_LENGTH];

    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "libhybrid options");
    PetscCall(PetscOptionsBool("-pc_hybrid_solve", "solve to -pc_hybrid_tol in each application, for -ksp_type preonly",
                               "libhybrid", self->solves, &self->solves, NULL));
    PetscCall(read_option(pc, PetscOptionsObject, "options-file", "", "a file of options in the library's spelling"));
    for (const char *at = hybrid_get_text(NULL, "option-table"); *at;) {
        for (int f = 0; f < FIELDS; f++)
            next_field(&at, row[f]);
        PetscCall(read_option(pc, PetscOptionsObject, row[NAME], row[DEFAULT], row[HELP]));
    }
    hybrid_set_options(self->solver, "--shared-rhs sum"); /* which is how the plug-in lays out its vectors */
    if (!self->is_set_up) /* PETSc would not repeat a failed set-up on the same matrix */
        pc->setupcalled = PETSC_FALSE;
    PetscOptionsHeadEnd();
    PetscFunctionReturn(PETSC_SUCCESS);
}
