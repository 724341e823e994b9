#include "api/choice.h"

bool choose_method(struct system *system, const char *setback, struct choice *choice)
{
    char *method = system->ctx->settings.method;
    if (setback)
        return false;
    (void)snprintf(choice->reason, sizeof choice->reason, "%s", is(method, "auto") ? "the default" : "as requested");
    resolve(method, "schur");
    choice->method = find_method(method);
    choice->conclusive = is(method, "direct") || (is(method, "schur") && system->kind == MATRIX_SPD);
    return choice->method != NULL;
}
