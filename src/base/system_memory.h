/* The memory that the operating system leaves to this process. All sizes are in bytes. */
#ifndef BASE_SYSTEM_MEMORY_H
#define BASE_SYSTEM_MEMORY_H

/* What it can still expect to get, from the machine, its control groups and its own limits. */
double memory_available(void);

/* What its own limits alone leave; infinite if it has none. */
double memory_left_by_own_limits(void);

/* The first without its own limits: what it shares with the other ranks of its node. */
double memory_available_on_node(void);

/* What the tightest control group leaves, of those that `membership` names and all above them. The arguments are
 * /proc/self/cgroup and /sys/fs/cgroup, except in tests. Infinite if none has a limit. */
double memory_left_by_cgroups(const char *membership, const char *mount);

/* The most that it has held so far. */
double memory_peak(void);

#endif
