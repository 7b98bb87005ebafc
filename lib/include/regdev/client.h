/* SPDX-License-Identifier: MIT */
/*
 * The client of regdevd: commands, and the registers and memory of LCP controllers.
 *
 * Any thread may call any function. Callbacks run one at a time, inside regdev_client_dispatch()
 * or on the client's own thread, and never inside the call that asked for them. They may call
 * everything here except regdev_client_dispatch(), _sync() and _close(). What they are given is
 * good until they return. No function waits for the daemon or for a callback unless it says so.
 *
 * If the daemon goes away or is silent for 5 s, all registers and arrays turn invalid and open
 * requests end with -ETIMEDOUT. The client then reconnects and restores all that it watches.
 *
 * Structures grow at their end. Ignore flags that you do not know.
 */
#ifndef REGDEV_CLIENT_H
#define REGDEV_CLIENT_H

#include <regdev/error.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* $REGDEV_SOCKET, or /run/regdev/socket. A @socket_path of NULL below means this. */
const char *regdev_socket_path(void);

/*
 * Runs a command of the daemon, such as "status", on a connection of its own, and waits up to
 * @timeout_ms for the answer. @arguments is a JSON object as text, or NULL. Unless @result is
 * NULL it gets JSON text, which the caller frees.
 *
 * Returns 0, the command's own error, or: -ECONNREFUSED no daemon, -EACCES no permission for the
 * socket, -ETIMEDOUT no answer, -EOPNOTSUPP no such command.
 */
int regdev_call(const char *socket_path, const char *command, const char *arguments, int timeout_ms,
		char **result, struct regdev_error *error);

/* ---- The connection ---- */

struct regdev_client;

/* Opening succeeds without a daemon, and the client connects when one appears. */
#define REGDEV_CLIENT_PATIENT 0x1
/* The client runs the callbacks on a thread of its own. Do not call regdev_client_dispatch(). */
#define REGDEV_CLIENT_THREAD 0x2

int regdev_client_open(const char *socket_path, unsigned int flags, struct regdev_client **client,
		       struct regdev_error *error);

/* Waits for a running callback, then frees the client and its controllers. NULL is allowed. */
void regdev_client_close(struct regdev_client *client);

/* For poll(): readable when regdev_client_dispatch() has work. The same across reconnections. */
int regdev_client_fd(const struct regdev_client *client);

/* Waits up to @timeout_ms (-1: for ever) for work, and does it. Returns 0 or a negative errno. */
int regdev_client_dispatch(struct regdev_client *client, int timeout_ms);

/*
 * Waits until the daemon has seen all earlier calls, and its first answers have been through the
 * callbacks: each controller's status, and the stored settings of all watched registers. It does
 * not wait for a controller. Dispatches meanwhile, unless the client has its own thread.
 * Fails with -ETIMEDOUT, or at once with the reason why there is no connection.
 */
int regdev_client_sync(struct regdev_client *client, int timeout_ms, struct regdev_error *error);

/* ---- Controllers ---- */

struct regdev_controller;

/* An address is a group's first address plus an index, which counts 32-bit registers. */
#define REGDEV_LCP_RO 0x10000u /* readings */
#define REGDEV_LCP_WA 0x20000u /* settings: write anytime */
#define REGDEV_LCP_WO 0x30000u /* triggers: write once */
#define REGDEV_LCP_GROUP_SIZE 0x10000u
#define REGDEV_LCP_GROUP(address) ((address) & ~(REGDEV_LCP_GROUP_SIZE - 1))

enum regdev_resend {
	REGDEV_RESEND_DEFAULT, /* whatever the daemon has for this controller */
	REGDEV_RESEND_AFTER_CTLR_RESTART,
	REGDEV_RESEND_AFTER_IOC_RESTART,
	REGDEV_RESEND_NEVER,
};

/* @value was read from the controller, which is online and has not restarted since. */
#define REGDEV_REGISTER_VALID 0x1
/* The controller refuses to read this address. */
#define REGDEV_REGISTER_REJECTED 0x2
/* The controller holds another value than the setting: it altered it, or lost it. */
#define REGDEV_REGISTER_ALTERED 0x4
/* The controller refused the last write or resend of this register. */
#define REGDEV_REGISTER_REFUSED 0x8
/* The setting waits to be resent. */
#define REGDEV_REGISTER_PENDING 0x10

struct regdev_register {
	uint32_t address;
	uint32_t flags; /* REGDEV_REGISTER_* */
	uint32_t value; /* without REGDEV_REGISTER_VALID: the last one known, or 0 */
	uint32_t setting; /* WA only: what the store holds; known while offline too */
	uint32_t setting_mask; /* the bits of @setting that were ever set; 0 if there is none */
	uint32_t reserved;
};

/* The low four bits are drvFGPDB's stateFlags. */
#define REGDEV_CONTROLLER_ONLINE 0x1
#define REGDEV_CONTROLLER_ALL_READ 0x4 /* every watched RO and WA register is valid */
#define REGDEV_CONTROLLER_WRITE_ACCESS 0x8
#define REGDEV_CONTROLLER_ATTACHED 0x10 /* the daemon is there and serves this controller */
#define REGDEV_CONTROLLER_READ_ONLY 0x20
#define REGDEV_CONTROLLER_STREAMING 0x40
#define REGDEV_CONTROLLER_CONNECTING 0x80 /* just added: neither online nor offline yet */

/* Diagnostic flags: what the daemon logs about a controller. Other bits are kept, to no effect. */
#define REGDEV_DIAG_WRITES 0x4
#define REGDEV_DIAG_READS 0x8
#define REGDEV_DIAG_BLOCK_WRITES 0x20
#define REGDEV_DIAG_BLOCK_READS 0x40
#define REGDEV_DIAG_ERASES 0x80

/* Reported at once when more than a counter changes, and otherwise each second. */
struct regdev_controller_status {
	uint32_t flags; /* REGDEV_CONTROLLER_* */
	uint32_t resend; /* enum regdev_resend: the mode in force */
	uint32_t diag_flags;
	uint32_t restarts; /* of the controller, ever seen */
	int64_t up_since; /* when it booted, in Unix seconds; 0 if unknown */
	uint32_t writer_address; /* who denies us write access: IPv4, host order; or 0 */
	uint32_t writer_port;
	uint32_t packet_id; /* of the last request */
	uint32_t stream_packet_id;
	uint64_t sent; /* datagrams, since the daemon started */
	uint64_t received;
	uint64_t stream_sent;
	uint64_t stream_received;
	uint64_t timeouts; /* requests that were never answered */
	uint64_t discarded; /* datagrams that were stale, foreign or malformed */
	uint64_t round_trip_ns; /* smoothed */
};

struct regdev_controller_options {
	size_t size; /* sizeof(struct regdev_controller_options) */
	/* Without @address, the controller to find. With it, the name to give to a new one. */
	const char *name;
	/* "host:port": finds the controller there, or adds it to the daemon, which keeps it. */
	const char *address;
	enum regdev_resend resend; /* must not contradict the daemon's configuration file */
	void *context; /* for the two callbacks, each of which may be NULL */
	/* @problem says why REGDEV_CONTROLLER_ATTACHED is clear, and is NULL if it is set. */
	void (*on_status)(void *context, const struct regdev_controller_status *status,
			  const struct regdev_error *problem);
	/* Watched registers that are new or changed, by rising address. A slow client skips values. */
	void (*on_registers)(void *context, const struct regdev_register *registers, size_t count);
};

/*
 * Makes a handle; there may be several for one controller. Waits only to resolve a host name.
 * Callbacks may run before it returns, but not before *@controller is set. The daemon's verdict
 * comes later: see on_status, or call regdev_client_sync() and regdev_controller_get_status().
 * A handle that the daemon refuses asks again each second.
 */
int regdev_controller_open(struct regdev_client *client,
			   const struct regdev_controller_options *options,
			   struct regdev_controller **controller, struct regdev_error *error);

/* Waits for a running callback. None follows, not even for open requests. NULL is allowed. */
void regdev_controller_close(struct regdev_controller *controller);

/* Copies the latest status, of @size bytes. Returns 0 if attached, or else the reason why not. */
int regdev_controller_get_status(struct regdev_controller *controller,
				 struct regdev_controller_status *status, size_t size,
				 struct regdev_error *error);

/* Names the RO register that counts the controller's seconds, by which restarts are seen. */
int regdev_controller_set_up_secs(struct regdev_controller *controller, uint32_t address,
				  struct regdev_error *error);

int regdev_controller_set_diag_flags(struct regdev_controller *controller, uint32_t flags,
				     struct regdev_error *error);

/*
 * Gives the boot time (Unix seconds) that an IOC saved in its last run. If the controller has not
 * restarted since then, this handle's later initialising writes are stored but not sent, except
 * under AfterIOCRestart. It has no other effect, so it cannot fake a restart.
 */
void regdev_controller_restore_up_since(struct regdev_controller *controller, int64_t up_since);

/*
 * Has the daemon poll @count registers of one group for as long as the handle is open. Ranges may
 * overlap. Each new register is reported once at the start, valid or not, and then as it changes.
 */
int regdev_controller_watch(struct regdev_controller *controller, uint32_t address, uint32_t count,
			    struct regdev_error *error);

/* Copies the latest state of @count watched registers. -ENOENT if one is not watched. */
int regdev_controller_get(struct regdev_controller *controller, uint32_t address, uint32_t count,
			  struct regdev_register *registers, struct regdev_error *error);

/* ---- Writes ---- */

/*
 * How a request ended. @result is 0 when it is done: acknowledged by the controller, and a WA
 * value in the store too. Otherwise @message explains it, and it is one of:
 *
 *   -ENOTCONN   not sent: the controller is offline, or there is no daemon
 *   -EACCES     not done: another client holds write access
 *   -EROFS      not sent: the controller is configured read-only
 *   -ENOBUFS    not sent: too many requests are waiting
 *   -ECANCELED  not sent, or a transfer cut short: it waited too long, or the controller restarted
 *   -EALREADY   not sent, and no fault: an initialising write that must yield (see below)
 *   -EIO        the controller refused it, or memory read back differs from what was written
 *   -ETIMEDOUT  unknown: it may or may not have acted
 *   -ENOSPC     the controller took the value, but the store could not be written
 */
struct regdev_outcome {
	int result;
	const char *message; /* "" if done */
	const void *data; /* of a memory read that is done */
	size_t length;
};

typedef void regdev_done_fn(void *context, const struct regdev_outcome *outcome);

/*
 * The value comes from an IOC's start-up, not from an operator. Under AfterIOCRestart it is always
 * sent. Otherwise it only fills bits that the store lacks, which under Never are not sent either,
 * and a WO write is dropped. While the controller or the daemon is away a WA write is held, for
 * 30 s by default; a WO write never is.
 */
#define REGDEV_WRITE_INITIALISING 0x1

#define REGDEV_WRITE_MAX_COUNT 4096

/*
 * Writes the bits in @mask of @count WA or WO registers, one by one, up to the first failure. The
 * other bits keep the controller's value in WA, and are 0 in WO. Writes are done in order.
 *
 * If this returns 0, @done (which may be NULL) is called exactly once, and on_registers has by
 * then reported what a watched WA register read back as. If it fails, nothing was sent: -EINVAL
 * for a bad address, -ENOBUFS, or -ENOTCONN without a daemon.
 */
int regdev_controller_write(struct regdev_controller *controller, uint32_t address,
			    const uint32_t *values, uint32_t count, uint32_t mask,
			    unsigned int flags, regdev_done_fn *done, void *context,
			    struct regdev_error *error);

/* ---- Persistent memory (PMEM) ---- */

#define REGDEV_PMEM_ERASE 0x1 /* a block must be erased before it is written */
#define REGDEV_PMEM_MAX_LENGTH (64u << 20)
#define REGDEV_PMEM_MAX_BLOCK (1u << 20)

struct regdev_pmem_region {
	uint32_t chip;
	uint32_t block_size; /* bytes; a power of two */
	uint32_t offset; /* bytes; need not be aligned */
	uint32_t length; /* bytes */
	uint32_t flags; /* REGDEV_PMEM_* */
	uint32_t reserved; /* 0 */
};

/* Called as the whole percentage changes. It is 100 only for a transfer that has succeeded. */
typedef void regdev_progress_fn(void *context, unsigned int percent);

/* Both return and end as regdev_controller_write() does. @progress may be NULL. */
int regdev_pmem_read(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		     regdev_progress_fn *progress, regdev_done_fn *done, void *context,
		     struct regdev_error *error);

/*
 * Copies region->length bytes of @data, writes them, reads them back and compares. The rest of a
 * block keeps its contents. Ends with -EBUSY if a write to the same blocks is under way.
 */
int regdev_pmem_write(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		      const void *data, regdev_progress_fn *progress, regdev_done_fn *done,
		      void *context, struct regdev_error *error);

/*
 * Reads the region whenever the controller comes online or restarts, and after any client's write
 * to it, good or failed, for as long as the handle is open. @changed gets the contents if they
 * differ from what it last got, and a failure when they stop being valid.
 */
int regdev_pmem_watch(struct regdev_controller *controller, const struct regdev_pmem_region *region,
		      regdev_progress_fn *progress, regdev_done_fn *changed, void *context,
		      struct regdev_error *error);

#ifdef __cplusplus
}
#endif

#endif
