#include "api/choice.h"

#include "partition/arrangement.h"

bool choose_method(struct system *system, const char *setback, struct choice *choice)
{
    char *method = system->ctx->settings.method;
    if (setback)
        return false;
    if (check_all_rows_given(system) != HYBRID_OK)
        return true;
    (void)snprintf(choice->reason, sizeof choice->reason, "%s", is(method, "auto") ? "the default" : "as requested");
    resolve(method, "schur");
    choice->method = find_method(method);
    choice->conclusive = is(method, "direct") || (is(method, "schur") && system->kind == MATRIX_SPD);
    return choice->method != NULL;
}
