/* An output appears whole or not at all. */
#include "io/output_file.h"
#include "io/text_file.h"
#include "support/check.h"
#include "support/files.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static hybrid_status write_text(const char *path, const char *text)
{
    struct output_file file;
    TRY(output_check(test_ctx, path));
    TRY(output_open(test_ctx, path, &file));
    fputs(text, file.stream);
    return output_close(&file);
}

static bool holds(const char *path, const char *text)
{
    const char *found = read_text_file(test_pool, path);
    return found && is(found, text);
}

static void replaces_only_at_the_end(void)
{
    enter_empty_folder();
    CHECK(chmod(put_text("x", "old"), 0640) == 0);
    struct output_file file;
    CHECK_OK(output_check(test_ctx, "new"));
    CHECK_OK(output_open(test_ctx, "x", &file));
    fputs("new", file.stream);
    fflush(file.stream);
    CHECK(holds("x", "old"));
    CHECK_OK(output_close(&file));
    struct stat found;
    CHECK(holds("x", "new") && count_files(".") == 1 && stat("x", &found) == 0 && (found.st_mode & 0777) == 0640);
}

static void a_failure_keeps_the_earlier_file(void)
{
    enter_empty_folder();
    struct output_file file;
    CHECK_OK(output_open(test_ctx, put_text("x", "old"), &file));
    fail(test_ctx, HYBRID_FAILED, "elsewhere");
    CHECK_FAILS(output_close(&file), HYBRID_FAILED, "elsewhere");

    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_FSIZE, &limit) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, limit.rlim_max}) == 0);
    const hybrid_status status = write_text("x", "more than four bytes");
    CHECK(setrlimit(RLIMIT_FSIZE, &limit) == 0);
    CHECK_FAILS(status, HYBRID_BAD_INPUT, "cannot write x");
    CHECK(holds("x", "old") && count_files(".") == 1);
}

static void refuses_early(void)
{
    enter_empty_folder();
    CHECK(symlink("loop", "loop") == 0);
    put_text("x", "");
    static const char *const paths[] = {"", ".", "absent/x", "absent/", "x/y", "loop"};
    for (int p = 0; p < LENGTH(paths); p++)
        CHECK_FAILS(output_check(test_ctx, paths[p]), HYBRID_BAD_INPUT, "cannot write");
    CHECK(count_files(".") == 2);
}

static void writes_through_links(void)
{
    enter_empty_folder();
    CHECK(mkdir("sub", 0777) == 0 && symlink("sub/second", "first") == 0 && symlink("target", "sub/second") == 0);
    CHECK(same_file("first", "./sub/target") && !same_file("first", "target"));
    CHECK_OK(write_text("first", "made"));
    CHECK_OK(write_text("first", "replaced"));
    struct stat found;
    CHECK(holds("sub/target", "replaced") && lstat("first", &found) == 0 && S_ISLNK(found.st_mode));
}

static void writes_streams_in_place(void)
{
    enter_empty_folder();
    CHECK(mkfifo("pipe", 0600) == 0);
    const int reader = open("pipe", O_RDONLY | O_NONBLOCK);
    char text[8] = "";
    CHECK_OK(write_text("pipe", "piped"));
    CHECK(read(reader, text, sizeof text) == 5 && is(text, "piped") && close(reader) == 0);

    fflush(stdout);
    const int console = dup(STDOUT_FILENO), log = open("log", O_WRONLY | O_CREAT, 0600);
    CHECK(dup2(log, STDOUT_FILENO) >= 0);
    printf("before ");
    const hybrid_status status = write_text("/dev/stdout", "and after");
    CHECK(dup2(console, STDOUT_FILENO) >= 0 && close(console) == 0 && close(log) == 0);
    CHECK(status == HYBRID_OK && holds("log", "before and after"));
}

static void compresses_by_name(void)
{
    enter_empty_folder();
    CHECK_OK(write_text("x.gz", "packed"));
    FILE *stream = fopen("x.gz", "rb");
    CHECK(stream && fgetc(stream) == 0x1f && fclose(stream) == 0 && holds("x.gz", "packed"));
}

TEST_MAIN(replaces_only_at_the_end, a_failure_keeps_the_earlier_file, refuses_early, writes_through_links,
          writes_streams_in_place, compresses_by_name)
