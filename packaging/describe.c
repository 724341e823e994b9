/* describe MAN_PAGE COMPLETION: writes both from the tables of the program's commands and the library's options.
 * It does not start MPI, which a machine that only builds may not allow. */
#include "driver/arguments.h"
#include "driver/commands.h"

#include <ctype.h>
#include <stdlib.h>

static void roff(FILE *out, const char *text)
{
    fputs("\\&", out);
    for (; *text; text++)
        if (*text == '-' || *text == '\\')
            fputs(*text == '-' ? "\\-" : "\\e", out);
        else if (*text == '|')
            fputs("|\\:", out); /* a long list of values may break here */
        else
            fputc(*text, out);
}

static void man_flags(FILE *out, const struct flag *flags)
{
    for (const struct flag *flag = flags; flag && flag->name; flag++) {
        fputs(".TP\n\\fB\\-\\-", out);
        roff(out, flag->name);
        fputs("\\fR \\fI", out);
        roff(out, flag->value ? flag->value : "");
        fputs("\\fR\n", out);
        roff(out, flag->help);
        if (flag->fallback && *flag->fallback) {
            fputs(" (default: ", out);
            roff(out, flag->fallback);
            fputs(")", out);
        }
        fputs("\n", out);
    }
}

static void man_page(FILE *out, const struct flag *options)
{
    fputs(".TH HYBRID 1 \"\" \"libhybrid " HYBRID_VERSION "\"\n.nh\n.ad l\n"
          ".SH NAME\nhybrid \\- solve sparse linear systems with hybrid direct/iterative methods\n"
          ".SH SYNOPSIS\n[\\fBmpirun \\-n\\fR \\fIRANKS\\fR] \\fBhybrid\\fR \\fICOMMAND\\fR [\\fIOPTIONS\\fR]\n.br\n"
          "\\fBhybrid\\fR [\\fICOMMAND\\fR] \\fB\\-\\-help\\fR\n.br\n\\fBhybrid \\-\\-version\\fR\n"
          ".SH DESCRIPTION\nReads or generates a sparse linear system and solves it with libhybrid, alone or on the "
          "ranks that mpirun starts. It reports convergence only when the residual, recomputed from the matrix, meets "
          "the tolerance.\n.SH COMMANDS\n",
          out);
    for (const struct command *const *command = commands; *command; command++) {
        fprintf(out, ".SS %s %s\n", (*command)->name, (*command)->operand ? (*command)->operand : "");
        roff(out, (*command)->summary);
        fputs("\n", out);
        man_flags(out, (*command)->flags);
    }
    fputs(".SH OUTPUT\n", out);
    man_flags(out, output_flags);
    fputs(".SH SOLVER OPTIONS\nEvery command that solves takes these, and so does \\fBhybrid_set_options\\fR.\n", out);
    man_flags(out, options);
    fputs(".SH ENVIRONMENT\n.TP\n.B HYBRID_OPTIONS\nSolver options that override those of the command line.\n"
          ".SH EXIT STATUS\n0 converged, 1 not converged, 2 bad usage or input, 3 any other failure.\n"
          ".SH SEE ALSO\n.BR mpirun (1),\nand the manual in share/doc/hybrid/doc under the installation prefix.\n",
          out);
}

/* A case for a flag with a value: a file name, or those of its alternatives that are words and not placeholders. */
static void complete_value(FILE *out, const char *command, const struct flag *flag)
{
    if (!flag->value)
        return;
    const bool file = strstr(flag->value, "FILE") || strstr(flag->value, "PATH") || strstr(flag->value, "FOLDER");
    fprintf(out, "    %s:--%s) %swords='", command, flag->name, file ? "files=yes " : "");
    for (const char *word = flag->value; *word; word += *word == '|') {
        const int length = (int)strcspn(word, "|");
        if (!isupper((unsigned char)*word))
            fprintf(out, "%.*s ", length, word);
        word += length;
    }
    fputs("' ;;\n", out);
}

static void complete_command(FILE *out, const struct command *command, const struct flag *options)
{
    struct job job = {.command = command};
    struct arguments arguments;
    arguments_init(&job, &arguments);
    for (int f = 0; f < arguments.count; f++)
        complete_value(out, command->name, arguments.flags[f]);
    fprintf(out, "    %s:*) %swords='--help", command->name, command->operand ? "files=yes " : "");
    for (int f = 0; f < arguments.count; f++)
        fprintf(out, " --%s", arguments.flags[f]->name);
    for (const struct flag *option = options; option->name && command->load; option++)
        fprintf(out, " --%s", option->name);
    fputs("' ;;\n", out);
}

static void completion(FILE *out, const struct flag *options)
{
    fputs("# Bash completion for hybrid(1), generated from its tables of options.\n"
          "# shellcheck shell=bash\n"
          "_hybrid() {\n"
          "    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} files='' words=''\n"
          "    # Bash splits --name=value into three words.\n"
          "    [[ $word == = ]] && word=''\n"
          "    [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}\n"
          "    case ${COMP_WORDS[1]}:$before in\n",
          out);
    for (const struct flag *option = options; option->name; option++)
        complete_value(out, "*", option);
    for (const struct command *const *command = commands; *command; command++)
        complete_command(out, *command, options);
    fputs("    esac\n    ((COMP_CWORD == 1)) && files='' words='--help --version", out);
    for (const struct command *const *command = commands; *command; command++)
        fprintf(out, " %s", (*command)->name);
    fputs("'\n"
          "    if [[ $files && $word != -* ]]; then\n"
          "        compopt -o filenames 2>/dev/null\n"
          "        mapfile -t COMPREPLY < <(compgen -f -- \"$word\")\n"
          "    else\n"
          "        mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")\n"
          "    fi\n"
          "}\n"
          "complete -F _hybrid hybrid\n",
          out);
}

static bool write_file(const char *path, void (*write)(FILE *, const struct flag *), const struct flag *options)
{
    FILE *out = fopen(path, "w");
    if (out) {
        write(out, options);
        const bool failed = ferror(out);
        if (fclose(out) == 0 && !failed)
            return true;
    }
    perror(path);
    return false;
}

int main(int argc, char **argv)
{
    static struct context ctx;
    context_init(&ctx, MPI_COMM_NULL);
    struct pool pool = {.ctx = &ctx};
    const struct flag *options = library_options(&pool);
    const bool done =
        argc == 3 && options && write_file(argv[1], man_page, options) && write_file(argv[2], completion, options);
    pool_release(&pool);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
