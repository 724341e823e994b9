/* libFuzzer harness for the option parser. The input is a line of options and, after a zero byte, the text of whatever
 * --options-file names. Beside the sanitizers' findings it stops if a failure changes the options or has no message,
 * if an accepted value does not read back as itself, and at a leak. */
#include "api/options.h"
#include "api/option_table.h"
#include "io/text_file.h"
#include "require.h"

static const char *file_text;

/* Takes the place of the real one, so that no path that the fuzzer makes up is ever opened. */
char *read_text_file(struct pool *pool, const char *path)
{
    if (path[0])
        return COPY(pool, file_text, (int64_t)strlen(file_text) + 1, char);
    fail(pool->ctx, HYBRID_BAD_INPUT, "cannot read a file without a name");
    return NULL;
}

static void check_round_trip(struct pool *pool, const struct given_options *options)
{
    for (int o = 0; o < option_count; o++) {
        const struct option_row *row = &option_rows[o];
        if (!options->given[o] || row->type == OPTION_PATH)
            continue;
        char buffer[VALUE_LENGTH];
        struct given_options again = *options;
        struct text line = {.pool = pool};
        text_add(&line, "--%s=%s", row->name, options_value(&options->values, row->name, buffer));
        require(options_parse(pool->ctx, line.data, &again) == HYBRID_OK);
        require(memcmp((char *)&again.values + row->offset, (const char *)&options->values + row->offset, row->size) ==
                0);
    }
    options_write_json(&options->values, &(struct usage){.plan = &options->values.plan}, &(struct text){.pool = pool});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct context ctx;
    static struct given_options defaults, options;
    if (ctx.size == 0) {
        context_init(&ctx, MPI_COMM_NULL);
        options_init(&defaults);
    }
    struct pool pool = {.ctx = &ctx};
    char *text = memcpy(ZEROS(&pool, (int64_t)size + 2, char), data, size);
    file_text = text + strlen(text) + 1;
    memcpy(&options, &defaults, sizeof options);
    const hybrid_status status = options_parse(&ctx, text, &options);
    if (status == HYBRID_OK)
        check_round_trip(&pool, &options);
    else
        require(status == HYBRID_BAD_INPUT && ctx.message[0] &&
                memcmp((const char *)&options, (const char *)&defaults, sizeof options) == 0);
    forget_failure(&ctx);
    pool_release(&pool);
    require(pool_live_blocks() == 0);
    return 0;
}
