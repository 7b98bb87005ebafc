// SPDX-License-Identifier: MIT
#include "ioc/common/occurrence.h"

__thread const struct occurrence *occurrence_of_thread;
