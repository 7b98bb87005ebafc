// SPDX-License-Identifier: MIT
/* Preloaded into any IOC whose Base symbols are visible, this adds commands that measure CPU time. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <dbAccess.h>
#include <iocsh.h>

#define MAX_SUBJECTS 16

/* A record to process, or a number of bytes for memcpy(). */
struct subject {
	DBADDR address;
	size_t bytes;
	char *from, *to;
	double best_ns;
};

static double cpu_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void run_once(struct subject *subject)
{
	if (subject->bytes) {
		memcpy(subject->to, subject->from, subject->bytes);
		__asm__ volatile("" ::: "memory");
		return;
	}
	dbScanLock(subject->address.precord);
	dbProcess(subject->address.precord);
	dbScanUnlock(subject->address.precord);
}

static void measure(struct subject *subject, long loops)
{
	double start_ns, each_ns;

	run_once(subject);
	start_ns = cpu_ns(CLOCK_THREAD_CPUTIME_ID);
	for (long loop = 0; loop < loops; loop++)
		run_once(subject);
	each_ns = (cpu_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns) / (double)loops;
	if (each_ns < subject->best_ns)
		subject->best_ns = each_ns;
}

static int prepare(struct subject *subject, const char *name)
{
	*subject = (struct subject){ .bytes = strtoul(name, NULL, 10), .best_ns = INFINITY };
	if (!subject->bytes)
		return (int)dbNameToAddr(name, &subject->address);
	subject->from = memset(malloc(subject->bytes), 1, subject->bytes);
	subject->to = memset(malloc(subject->bytes), 2, subject->bytes);
	return 0;
}

/* The subjects take turns, and each one's best round counts: so other load hits them alike. */
static void time_subjects(const iocshArgBuf *arguments)
{
	static struct subject subjects[MAX_SUBJECTS];
	char **names = arguments[2].aval.av + 1;
	int count = arguments[2].aval.ac - 1;

	for (int i = 0; i < count; i++)
		if (i == MAX_SUBJECTS || prepare(&subjects[i], names[i]))
			return;
	for (int round = 0; round < arguments[0].ival; round++)
		for (int i = 0; i < count; i++)
			measure(&subjects[i], arguments[1].ival);
	for (int i = 0; i < count; i++) {
		printf("time of %s: %.2f ns\n", names[i], subjects[i].best_ns);
		free(subjects[i].from);
		free(subjects[i].to);
	}
	fflush(stdout);
}

static void print_cpu_time(const iocshArgBuf *arguments)
{
	printf("time of process: %.0f ns\n", cpu_ns(CLOCK_PROCESS_CPUTIME_ID));
	fflush(stdout);
}

static __attribute__((constructor)) void register_commands(void)
{
	static const iocshArg rounds = { "rounds", iocshArgInt }, loops = { "loops", iocshArgInt };
	static const iocshArg subjects = { "record or bytes...", iocshArgArgv };
	static const iocshArg *const list[] = { &rounds, &loops, &subjects };
	static const iocshFuncDef timing = { "timeSubjects", 3, list, NULL };
	static const iocshFuncDef cpu = { "cpuTime", 0, NULL, NULL };

	iocshRegister(&timing, time_subjects);
	iocshRegister(&cpu, print_cpu_time);
}
