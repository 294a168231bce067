#define _GNU_SOURCE /* NOLINT: the C library's switch for sched_getaffinity */
#include "kernels/cores.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#if defined(_WIN32)
#include <windows.h>
#elif defined(__linux__)
#include <sched.h>
#endif

enum { LINE = 4096 };

static long loading_process;
static bool loaded_in_fork;
static int quota = INT_MAX;

static int least(int a, int b) { return a < b ? a : b; }

static FILE *open_in(const char *folder, const char *name) {
  char path[LINE];
  return snprintf(path, LINE, "%s/%s", folder, name) < LINE ? fopen(path, "r") : NULL;
}

/* A file's first line, which is empty if the file cannot be read. */
static char *first_line(const char *folder, const char *name, char line[LINE]) {
  FILE *file = open_in(folder, name);
  if (!file || !fgets(line, LINE, file)) line[0] = '\0';
  if (file) (void)fclose(file);
  return line;
}

/* One group's quota, from version 2's "time period" or version 1's two files. A time of "max" or -1
 * means no limit. */
static int group_quota(const char *folder) {
  char line[LINE], *rest = NULL;
  double time = strtod(first_line(folder, "cpu.max", line), &rest), period = strtod(rest, NULL);
  if (line[0] == '\0') {
    time = strtod(first_line(folder, "cpu.cfs_quota_us", line), NULL);
    period = strtod(first_line(folder, "cpu.cfs_period_us", line), NULL);
  }
  return time > 0 && period > 0 ? (int)fmin(ceil(time / period), INT_MAX) : INT_MAX;
}

/* The least quota of a group and those above it. A container may show its own group as the top. */
static int inherited_quota(const char *root, const char *controllers, const char *group) {
  char folder[LINE];
  const int length = snprintf(folder, LINE, "%s/sys/fs/cgroup/%s%s", root, controllers, group);
  if (length < 0 || length >= LINE) return INT_MAX;
  const char *top = folder + length - strlen(group);
  int cores = group_quota(folder);
  for (char *slash; (slash = strrchr(top, '/'));) {
    *slash = '\0';
    cores = least(cores, group_quota(folder));
  }
  return cores;
}

/* Each line is "number:controllers:group", with no controllers in version 2. */
int cores_in_quota(const char *root) {
  FILE *file = open_in(root, "proc/self/cgroup");
  if (!file) return INT_MAX;
  int cores = INT_MAX;
  for (char line[LINE]; fgets(line, LINE, file);) {
    line[strcspn(line, "\n")] = '\0';
    char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;
    if (!group) continue;
    *group++ = '\0';
    if (controllers[0] == '\0' || strstr(controllers, "cpu"))
      cores = least(cores, inherited_quota(root, controllers, group));
  }
  (void)fclose(file);
  return cores;
}

#ifdef __linux__
/* Linux flags a process that was forked and has not run a new program. The flags are the seventh
 * field after the program's name. */
static bool flagged_as_fork(void) {
  enum { FORKED_WITHOUT_EXEC = 0x40 };
  char line[LINE];
  const char *field = strrchr(first_line("/proc/self", "stat", line), ')');
  for (int k = 0; k < 7 && field; k++) field = strchr(field + 1, ' ');
  return field && (strtoul(field, NULL, 10) & FORKED_WITHOUT_EXEC);
}
#endif

void cores_note_process(void) {
  loading_process = (long)getpid();
#ifdef __linux__
  loaded_in_fork = flagged_as_fork();
  quota = cores_in_quota("");
#endif
}

static int cores_in_affinity(void) {
#if defined(_WIN32)
  DWORD_PTR own = 0, all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &own, &all) && own)
    return __builtin_popcountll(own);
  SYSTEM_INFO info;
  GetSystemInfo(&info);
  return (int)info.dwNumberOfProcessors;
#else
#ifdef __linux__
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) == 0) return CPU_COUNT(&set);
#endif
  const long online = sysconf(_SC_NPROCESSORS_ONLN);
  return online > 1 ? (int)online : 1;
#endif
}

/* The positive count that a variable starts with, or INT_MAX. */
static int count_in(const char *variable) {
  const char *text = getenv(variable);
  const long count = text ? strtol(text, NULL, 10) : 0;
  return count > 0 && count < INT_MAX ? (int)count : INT_MAX;
}

static bool is_set(const char *variable) {
  const char *text = getenv(variable);
  return text && text[0] != '\0' && strcmp(text, "false") != 0 && strcmp(text, "FALSE") != 0;
}

Allowance cores_allowance(void) {
  return (Allowance){.cores = least(cores_in_affinity(), quota),
                     .suggested = count_in("OMP_NUM_THREADS"),
                     .limit = count_in("OMP_THREAD_LIMIT"),
                     .checking =
                         is_set("_R_CHECK_PACKAGE_NAME_") || is_set("_R_CHECK_LIMIT_CORES_"),
                     .forked = loaded_in_fork || (long)getpid() != loading_process};
}

int cores_threads(Allowance allowance, int requested) {
  if (allowance.forked) return 1;
  const int limit = least(allowance.limit, MOST_THREADS);
  if (requested > 0)
    return least(least(requested, limit), allowance.cores > 2 ? allowance.cores : 2);
  const int cores = least(least(allowance.cores, allowance.suggested), allowance.limit);
  return cores < 4 || allowance.checking ? least(cores, 2) : least(cores / 2, limit);
}
