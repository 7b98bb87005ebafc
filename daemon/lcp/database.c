// SPDX-License-Identifier: MIT
#include "daemon/lcp/database.h"

#include "daemon/log.h"
#include "daemon/text.h"

#include <errno.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define APPLICATION_ID 0x72676476 /* "rgdv" */
#define BUSY_TIMEOUT_MS 2000
#define AGES_NS (INT64_C(1) << 60) /* 36 years: longer than any uptime, and safe to add up */
#define TEXT_OF(number) #number
#define NUMBER(macro) TEXT_OF(macro)

/* Times are monotonic, in ns, during the host's boot named in boot_id. */
static const char schema[] =
	"BEGIN;"
	"CREATE TABLE controller ("
	" address TEXT PRIMARY KEY NOT NULL, added_as TEXT NOT NULL, boot_id TEXT NOT NULL,"
	" wall_offset_ns INTEGER NOT NULL, resend INTEGER NOT NULL, up_secs INTEGER NOT NULL,"
	" port INTEGER NOT NULL, session_id INTEGER NOT NULL, session_held INTEGER NOT NULL,"
	" id_bound INTEGER NOT NULL, restarts INTEGER NOT NULL, uptime_known INTEGER NOT NULL,"
	" uptime INTEGER NOT NULL, uptime_at_ns INTEGER NOT NULL, uptime_span_ns INTEGER NOT NULL,"
	" boot_ns INTEGER NOT NULL, intent_register INTEGER NOT NULL, intent_value INTEGER NOT NULL,"
	" intent_mask INTEGER NOT NULL, intent_ns INTEGER NOT NULL) WITHOUT ROWID;"
	"CREATE TABLE setting ("
	" address TEXT NOT NULL, register INTEGER NOT NULL, value INTEGER NOT NULL,"
	" mask INTEGER NOT NULL, owed INTEGER NOT NULL,"
	" PRIMARY KEY (address, register)) WITHOUT ROWID;"
	"PRAGMA application_id = " NUMBER(APPLICATION_ID) ";"
							  "PRAGMA user_version = " NUMBER(
								  DATABASE_VERSION) ";"
										    "COMMIT";

/* A run of integer columns, and the members of a structure that they stand for. */
struct column {
	size_t offset, size;
	int64_t min, max;
};

#define FACT(member, min, max)                                                                    \
	{                                                                                         \
		offsetof(struct lcp_facts, member), sizeof(((struct lcp_facts *)0)->member), min, \
			max                                                                       \
	}
#define SETTING(member, min, max)                                                                \
	{                                                                                        \
		offsetof(struct lcp_setting, member), sizeof(((struct lcp_setting *)0)->member), \
			min, max                                                                 \
	}

#define FIRST_FACT 4
static const struct column fact_columns[] = {
	FACT(resend, 0, REGDEV_RESEND_NEVER),
	FACT(up_secs, 0, REGDEV_LCP_WA - 1),
	FACT(port, 0, UINT16_MAX),
	FACT(session_id, 0, UINT16_MAX),
	FACT(session_held, 0, 1),
	FACT(id_bound, 0, UINT32_MAX),
	FACT(restarts, 0, UINT32_MAX),
	FACT(uptime.known, 0, 1),
	FACT(uptime.seconds, 0, UINT32_MAX),
	FACT(uptime.at_ns, -2 * AGES_NS, 2 * AGES_NS),
	FACT(uptime.span_ns, 0, AGES_NS),
	FACT(uptime.boot_ns, -6 * AGES_NS, 2 * AGES_NS),
	FACT(intent.address, 0, REGDEV_LCP_WO - 1),
	FACT(intent.value, 0, UINT32_MAX),
	FACT(intent.mask, 0, UINT32_MAX),
	FACT(intent.issued_ns, -2 * AGES_NS, 2 * AGES_NS),
	{ 0 },
};

#define FIRST_SETTING 1
static const struct column setting_columns[] = {
	SETTING(address, REGDEV_LCP_WA, REGDEV_LCP_WO - 1),
	SETTING(value, 0, UINT32_MAX),
	SETTING(mask, 1, UINT32_MAX),
	SETTING(owed, 0, 1),
	{ 0 },
};

enum statement {
	GET_CONTROLLERS,
	GET_SETTINGS,
	PUT_CONTROLLER,
	PUT_SETTING,
	STATEMENT_COUNT,
};

static const char *const statement_texts[STATEMENT_COUNT] = {
	[GET_CONTROLLERS] = "SELECT * FROM controller",
	[GET_SETTINGS] = "SELECT * FROM setting WHERE address = ? ORDER BY register",
	[PUT_CONTROLLER] =
		"REPLACE INTO controller VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
	[PUT_SETTING] = "REPLACE INTO setting VALUES (?,?,?,?,?)",
};

struct database {
	sqlite3 *sql;
	char *path;
	sqlite3_stmt *statements[STATEMENT_COUNT];
};

static int damaged(const struct database *database, const char *how, struct regdev_error *error)
{
	return regdev_fail(
		error, -EBADMSG,
		"the store %s is damaged (%s) and was left as it is; restore it from a backup, "
		"or move it away to start without the saved settings",
		database->path, how);
}

static int explain(const struct database *database, struct regdev_error *error)
{
	int code = sqlite3_errcode(database->sql), cause = sqlite3_system_errno(database->sql);
	bool from_system = (code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause;

	if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
		return damaged(database, sqlite3_errmsg(database->sql), error);
	return regdev_fail(
		error, -EIO,
		"cannot write the store %s: %s; check the free space and the permissions there",
		database->path, from_system ? strerror(cause) : sqlite3_errmsg(database->sql));
}

static int execute(struct database *database, const char *text, struct regdev_error *error)
{
	return sqlite3_exec(database->sql, text, NULL, NULL, NULL) ? explain(database, error) : 0;
}

static int inspect(struct database *database, bool *empty, struct regdev_error *error)
{
	static const char text[] =
		"SELECT (SELECT count(*) FROM sqlite_master), application_id, user_version, quick_check"
		" FROM pragma_application_id, pragma_user_version, pragma_quick_check";
	sqlite3_stmt *row = NULL;
	int result = 0;

	if (sqlite3_prepare_v2(database->sql, text, -1, &row, NULL) ||
	    sqlite3_step(row) != SQLITE_ROW)
		result = explain(database, error);
	else if (strcmp((const char *)sqlite3_column_text(row, 3), "ok"))
		result = damaged(database, "it fails SQLite's own check", error);
	else if (!sqlite3_column_int(row, 0))
		*empty = true;
	else if (sqlite3_column_int(row, 1) != APPLICATION_ID)
		result = damaged(database, "it is another program's database", error);
	else if (sqlite3_column_int(row, 2) != DATABASE_VERSION)
		result = regdev_fail(
			error, -EPROTONOSUPPORT,
			"the store %s has version %d and this regdevd knows %d; use the release that wrote it",
			database->path, sqlite3_column_int(row, 2), DATABASE_VERSION);
	sqlite3_finalize(row);
	return result;
}

static int prepare(struct database *database, struct regdev_error *error)
{
	bool empty = false;
	int result;

	sqlite3_busy_timeout(database->sql, BUSY_TIMEOUT_MS);
	/* Closing would otherwise fold the write-ahead log into a file that we refuse. */
	sqlite3_db_config(database->sql, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
	result = inspect(database, &empty, error);
	if (!result)
		result = execute(database, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL",
				 error);
	if (!result && empty)
		result = execute(database, schema, error);
	for (int i = 0; i < STATEMENT_COUNT && !result; i++)
		if (sqlite3_prepare_v2(database->sql, statement_texts[i], -1,
				       &database->statements[i], NULL))
			result = explain(database, error);
	return result;
}

static int open_with(const char *path, const char *locking, struct database **database,
		     struct regdev_error *error)
{
	struct database *opened = must(calloc(1, sizeof(*opened)));
	int result;

	opened->path = must(strdup(path));
	result = sqlite3_open(path, &opened->sql) ? explain(opened, error) :
						    execute(opened, locking, error);
	if (!result)
		result = prepare(opened, error);
	if (result)
		database_close(opened);
	else
		*database = opened;
	return result;
}

int database_open(const char *path, struct database **database, struct regdev_error *error)
{
	int result = open_with(path, "PRAGMA locking_mode = NORMAL", database, error);

	/* Sharing the file takes an index on disk. On a full disk we would rather run alone. */
	if (result == -EIO)
		result = open_with(path, "PRAGMA locking_mode = EXCLUSIVE", database, error);
	return result;
}

void database_close(struct database *database)
{
	if (!database)
		return;
	for (int i = 0; i < STATEMENT_COUNT; i++)
		sqlite3_finalize(database->statements[i]);
	sqlite3_close(database->sql);
	free(database->path);
	free(database);
}

static bool read_columns(sqlite3_stmt *row, int index, const struct column *column, void *structure)
{
	for (; column->size; column++, index++) {
		void *field = (char *)structure + column->offset;
		bool is_integer = sqlite3_column_type(row, index) == SQLITE_INTEGER;
		int64_t value = sqlite3_column_int64(row, index);

		if (!is_integer || value < column->min || value > column->max)
			return false;
		if (column->size == sizeof(bool))
			*(bool *)field = value;
		else if (column->size == sizeof(uint32_t))
			*(uint32_t *)field = value;
		else
			*(int64_t *)field = value;
	}
	return true;
}

static void bind_columns(sqlite3_stmt *row, int index, const struct column *column,
			 const void *structure)
{
	for (; column->size; column++) {
		const void *field = (const char *)structure + column->offset;

		if (column->size == sizeof(bool))
			sqlite3_bind_int64(row, ++index, *(const bool *)field);
		else if (column->size == sizeof(uint32_t))
			sqlite3_bind_int64(row, ++index, *(const uint32_t *)field);
		else
			sqlite3_bind_int64(row, ++index, *(const int64_t *)field);
	}
}

static const char *text_column(sqlite3_stmt *row, int index)
{
	const char *text = (const char *)sqlite3_column_text(row, index);

	return text ? text : "";
}

/* After a reboot of the host, only the wall clock links the saved times to the present. */
static void carry_over_reboot(struct lcp_facts *facts, int64_t saved_offset_ns,
			      const struct host_clock *clock)
{
	int64_t shift_ns = saved_offset_ns - clock->wall_offset_ns;

	facts->uptime.at_ns += shift_ns;
	facts->uptime.boot_ns += shift_ns;
	facts->intent.issued_ns += shift_ns;
	/* If it was set back, any time may have passed. */
	if (facts->uptime.at_ns > clock->now_ns) {
		facts->uptime.at_ns = clock->now_ns;
		facts->uptime.span_ns = AGES_NS;
	}
	if (facts->intent.issued_ns > clock->now_ns || !facts->intent.address)
		facts->intent.issued_ns = -AGES_NS;
}

static int load_settings(struct database *database, const char *address, struct table *settings,
			 struct regdev_error *error)
{
	sqlite3_stmt *row = database->statements[GET_SETTINGS];
	struct lcp_setting setting = { 0 };
	int step, result = 0;

	sqlite3_bind_text(row, 1, address, -1, SQLITE_STATIC);
	while ((step = sqlite3_step(row)) == SQLITE_ROW &&
	       read_columns(row, FIRST_SETTING, setting_columns, &setting))
		*(struct lcp_setting *)must(table_add(settings, setting.address, 1)) = setting;
	if (step == SQLITE_ROW)
		result = damaged(database, "a setting is out of range", error);
	else if (step != SQLITE_DONE)
		result = explain(database, error);
	sqlite3_reset(row);
	return result;
}

static bool read_facts(sqlite3_stmt *row, const struct host_clock *clock, struct lcp_facts *facts)
{
	const char *address = text_column(row, 0), *name = text_column(row, 1);
	int64_t offset_ns = sqlite3_column_int64(row, 3);

	if (address[strspn(address, "0123456789.:")] ||
	    endpoint_parse(address, &facts->endpoint, NULL) ||
	    strlen(name) >= sizeof(facts->added_as) || !text_is_printable(name) ||
	    offset_ns < -AGES_NS || offset_ns > 4 * AGES_NS ||
	    !read_columns(row, FIRST_FACT, fact_columns, facts))
		return false;
	snprintf(facts->added_as, sizeof(facts->added_as), "%s", name);
	if (!*clock->boot_id || strcmp(text_column(row, 2), clock->boot_id))
		carry_over_reboot(facts, offset_ns, clock);
	return (!facts->up_secs || facts->up_secs >= REGDEV_LCP_RO) &&
	       (!facts->intent.address ||
		(facts->intent.address >= REGDEV_LCP_WA && facts->intent.mask));
}

int database_load(struct database *database, const struct host_clock *clock,
		  struct lcp_memory *(*found)(void *context, struct endpoint endpoint),
		  void *context, struct regdev_error *error)
{
	sqlite3_stmt *row = database->statements[GET_CONTROLLERS];
	int step, result = 0;

	while (!result && (step = sqlite3_step(row)) != SQLITE_DONE) {
		struct lcp_facts facts = { 0 };
		struct lcp_memory *memory;

		if (step != SQLITE_ROW) {
			result = explain(database, error);
		} else if (!read_facts(row, clock, &facts)) {
			result = damaged(database, "a controller's entry is out of range", error);
		} else {
			memory = found(context, facts.endpoint);
			memory->facts = facts;
			result = load_settings(database, text_column(row, 0), &memory->settings,
					       error);
		}
	}
	sqlite3_reset(row);
	if (!result)
		sqlite3_db_config(database->sql, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
	return result;
}

static int put_row(struct database *database, sqlite3_stmt *row, struct regdev_error *error)
{
	int result = sqlite3_step(row) == SQLITE_DONE ? 0 : explain(database, error);

	sqlite3_reset(row);
	return result;
}

static int save_memory(struct database *database, const struct host_clock *clock,
		       const struct lcp_memory *memory, struct regdev_error *error)
{
	sqlite3_stmt *row = database->statements[PUT_CONTROLLER];
	char address[ENDPOINT_TEXT_SIZE];
	int result;

	endpoint_format(memory->facts.endpoint, address);
	sqlite3_bind_text(row, 1, address, -1, SQLITE_STATIC);
	sqlite3_bind_text(row, 2, memory->facts.added_as, -1, SQLITE_STATIC);
	sqlite3_bind_text(row, 3, clock->boot_id, -1, SQLITE_STATIC);
	sqlite3_bind_int64(row, 4, clock->wall_offset_ns);
	bind_columns(row, FIRST_FACT, fact_columns, &memory->facts);
	result = put_row(database, row, error);

	row = database->statements[PUT_SETTING];
	sqlite3_bind_text(row, 1, address, -1, SQLITE_STATIC);
	for (size_t i = 0; i < memory->settings.count && !result; i++) {
		bind_columns(row, FIRST_SETTING, setting_columns, table_at(&memory->settings, i));
		result = put_row(database, row, error);
	}
	return result;
}

int database_save(struct database *database, const struct host_clock *clock,
		  const struct lcp_memory *memories, size_t count, struct regdev_error *error)
{
	int result = execute(database, "BEGIN IMMEDIATE", error);

	for (size_t i = 0; i < count && !result; i++)
		result = save_memory(database, clock, &memories[i], error);
	if (!result)
		result = execute(database, "COMMIT", error);
	if (!result)
		return 0;
	execute(database, "ROLLBACK", NULL);
	/* On a full disk this lets the next attempt reuse the write-ahead log's space. */
	sqlite3_wal_checkpoint_v2(database->sql, NULL, SQLITE_CHECKPOINT_RESTART, NULL, NULL);
	return result;
}
