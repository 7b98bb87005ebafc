// SPDX-License-Identifier: MIT
/* The module's generic netlink family, and the kernel's notice when that family comes. */
#include <regdev/monitor.h>

#include <errno.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <stdlib.h>

#define LAST_ATTRIBUTE REGDEV_ATTR_PERIOD_START_RAW_NS
#define BUFFER_BYTES (256 * 1024)

struct regdev_monitor {
	struct nl_sock *socket;
	int family; /* negative while the module is not loaded */
	bool out_of_step;
	regdev_notice_handler *handler;
	void *context;
};

static const struct nla_policy policy[LAST_ATTRIBUTE + 1] = {
	[REGDEV_ATTR_INDEX] = { .type = NLA_U32 },
	[REGDEV_ATTR_KIND] = { .type = NLA_U32 },
	[REGDEV_ATTR_ALIAS] = { .type = NLA_STRING },
	[REGDEV_ATTR_MODEL] = { .type = NLA_STRING },
	[REGDEV_ATTR_ADDRESS] = { .type = NLA_STRING },
	[REGDEV_ATTR_STATE] = { .type = NLA_U32 },
	[REGDEV_ATTR_REASON] = { .type = NLA_U32 },
	[REGDEV_ATTR_FAULT] = { .type = NLA_U32 },
	[REGDEV_ATTR_PERIOD] = { .type = NLA_U32 },
	[REGDEV_ATTR_PERIODS_SEEN] = { .type = NLA_U64 },
	[REGDEV_ATTR_PERIOD_START_RAW_NS] = { .type = NLA_U64 },
};

static uint32_t u32_of(const struct nlattr *attribute)
{
	return attribute ? nla_get_u32(attribute) : 0;
}

static uint64_t u64_of(const struct nlattr *attribute)
{
	return attribute ? nla_get_u64(attribute) : 0;
}

static void copy_name(char *name, const struct nlattr *attribute)
{
	if (attribute)
		nla_strlcpy(name, attribute, REGDEV_NAME_SIZE);
}

static void pass_on(struct regdev_monitor *monitor, struct nlmsghdr *header)
{
	struct nlattr *found[LAST_ATTRIBUTE + 1];
	struct regdev_notice notice = { 0 };

	if (genlmsg_parse(header, 0, found, LAST_ATTRIBUTE, policy) < 0)
		return;
	notice.command = genlmsg_hdr(header)->cmd;
	notice.fault = u32_of(found[REGDEV_ATTR_FAULT]);
	notice.period = u32_of(found[REGDEV_ATTR_PERIOD]);
	notice.periods_seen = u64_of(found[REGDEV_ATTR_PERIODS_SEEN]);
	notice.period_start_raw_ns = u64_of(found[REGDEV_ATTR_PERIOD_START_RAW_NS]);
	notice.card.index = u32_of(found[REGDEV_ATTR_INDEX]);
	notice.card.kind = u32_of(found[REGDEV_ATTR_KIND]);
	notice.card.state = u32_of(found[REGDEV_ATTR_STATE]);
	notice.card.reason = u32_of(found[REGDEV_ATTR_REASON]);
	copy_name(notice.card.alias, found[REGDEV_ATTR_ALIAS]);
	copy_name(notice.card.model, found[REGDEV_ATTR_MODEL]);
	copy_name(notice.card.address, found[REGDEV_ATTR_ADDRESS]);
	monitor->handler(&notice, monitor->context);
}

static int receive(struct nl_msg *message, void *context)
{
	struct nlmsghdr *header = nlmsg_hdr(message);
	struct regdev_monitor *monitor = context;
	struct nlattr *name;

	/* Only the kernel has port 0. */
	if (nlmsg_get_src(message)->nl_pid || !genlmsg_valid_hdr(header, 0))
		return NL_SKIP;
	if (header->nlmsg_type == monitor->family) {
		pass_on(monitor, header);
	} else if (header->nlmsg_type == GENL_ID_CTRL) {
		int command = genlmsg_hdr(header)->cmd;

		name = nlmsg_find_attr(header, GENL_HDRLEN, CTRL_ATTR_FAMILY_NAME);
		if (!name || nla_strcmp(name, REGDEV_GENL_NAME))
			return NL_SKIP;
		monitor->out_of_step |= command == CTRL_CMD_NEWFAMILY;
		/* Another family may get the number. */
		if (command == CTRL_CMD_DELFAMILY)
			monitor->family = -1;
	}
	return NL_OK;
}

/* On a socket of its own, so that no notice is mistaken for the answer. */
static int look_up(const char *family_name, const char *group_name, int *family)
{
	struct nl_sock *socket = nl_socket_alloc();
	int group = socket ? genl_connect(socket) : -NLE_NOMEM;

	*family = group < 0 ? group : genl_ctrl_resolve(socket, family_name);
	group = *family < 0 ? *family : genl_ctrl_resolve_grp(socket, family_name, group_name);
	nl_socket_free(socket);
	return group;
}

/* Joins the group first, so that no change falls between the list and the notices. */
static int join_and_list(struct regdev_monitor *monitor)
{
	int group = look_up(REGDEV_GENL_NAME, REGDEV_GENL_GROUP, &monitor->family);
	int result;

	if (group == -NLE_OBJ_NOTFOUND)
		return 0;
	result = group < 0 ? group : nl_socket_add_membership(monitor->socket, group);
	if (result >= 0)
		result = genl_send_simple(monitor->socket, monitor->family, REGDEV_CMD_GET,
					  REGDEV_GENL_VERSION, NLM_F_DUMP);
	return result;
}

static int set_up(struct regdev_monitor *monitor)
{
	struct nl_sock *socket = monitor->socket;
	int family, result = genl_connect(socket);

	if (result < 0)
		return result;
	nl_socket_disable_seq_check(socket);
	nl_socket_disable_auto_ack(socket);
	nl_socket_set_buffer_size(socket, BUFFER_BYTES, 0);
	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, receive, monitor);
	result = nl_socket_set_nonblocking(socket);
	if (result >= 0)
		result = look_up("nlctrl", "notify", &family);
	if (result >= 0)
		result = nl_socket_add_membership(socket, result);
	return result < 0 ? result : join_and_list(monitor);
}

int regdev_monitor_open(struct regdev_monitor **opened, struct regdev_error *error)
{
	struct regdev_monitor *monitor = calloc(1, sizeof(*monitor));
	int result = -NLE_NOMEM;

	if (monitor)
		monitor->socket = nl_socket_alloc();
	if (monitor && monitor->socket)
		result = set_up(monitor);
	*opened = result < 0 ? NULL : monitor;
	if (result >= 0)
		return 0;
	regdev_monitor_close(monitor);
	return regdev_fail(error, -EIO, "cannot listen for cards on netlink: %s",
			   nl_geterror(result));
}

void regdev_monitor_close(struct regdev_monitor *monitor)
{
	if (monitor)
		nl_socket_free(monitor->socket);
	free(monitor);
}

int regdev_monitor_fd(const struct regdev_monitor *monitor)
{
	return nl_socket_get_fd(monitor->socket);
}

static int read_all(struct regdev_monitor *monitor)
{
	struct nl_cb *callbacks = nl_socket_get_cb(monitor->socket);
	int result;

	do {
		result = nl_recvmsgs_report(monitor->socket, callbacks);
		/* That is how libnl reports ENOBUFS: the socket has overflowed. */
		monitor->out_of_step |= result == -NLE_NOMEM;
	} while (result > 0 || result == -NLE_NOMEM);
	nl_cb_put(callbacks);
	/* The second answers a request that crossed the module's unloading. */
	return result == -NLE_AGAIN || result == -NLE_OBJ_NOTFOUND ? 0 : result;
}

int regdev_monitor_dispatch(struct regdev_monitor *monitor, regdev_notice_handler *handler,
			    void *context, struct regdev_error *error)
{
	int result;

	monitor->handler = handler;
	monitor->context = context;
	result = read_all(monitor);
	if (result >= 0 && monitor->out_of_step) {
		const struct regdev_notice resync = { .command = REGDEV_NOTICE_RESYNC };

		result = join_and_list(monitor);
		monitor->out_of_step = result < 0;
		handler(&resync, context);
	}
	if (result < 0)
		return regdev_fail(error, -EIO, "cannot read notices of cards from netlink: %s",
				   nl_geterror(result));
	return 0;
}
