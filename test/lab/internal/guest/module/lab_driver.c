// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only

// lab_driver makes a radio of mac80211_hwsim look like a router's. Two probes
// catch the radio as it is made: one gives it this module's get_survey and
// sta_statistics, and the other takes away bands and channel switches. The two
// operations put their question to the medium, on /dev/lab_driver.
//
// The structures that cross that device are also in test/lab/medium/module.go.

#include <linux/kprobes.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <net/mac80211.h>

// The next radio has these bands, as bits by enum nl80211_band. With none, it
// is left as hwsim makes it.
static uint bands;
module_param(bands, uint, 0600);
static bool switches;
module_param(switches, bool, 0600);

struct question {
	u64 id;
	char phy[18];
	u8 station[ETH_ALEN]; // zero to ask for the survey
};

// An answer is the question's id, and then a station or any number of channels.
struct station {
	u64 filled, tx_duration, rx_duration, tx_retries, tx_failed;
	s64 signal, signal_avg, ack_signal;
};

struct channel {
	u64 filled, freq, time, busy, rx, bss_rx, tx;
	s64 noise;
};

static DEFINE_MUTEX(asking); // one question at a time
static DEFINE_MUTEX(lock);   // guards call
static DECLARE_WAIT_QUEUE_HEAD(changed);
static struct {
	enum { IDLE, ASKED, TAKEN, ANSWERED } state;
	struct question question;
	void *answer;
	size_t size;
} call;

// ask returns the size of the medium's answer. It gives up after a second, as
// the medium may be gone, or waiting for a lock that the caller holds.
static size_t ask(struct ieee80211_hw *hw, const u8 *station, void *answer, size_t size)
{
	guard(mutex)(&asking);
	scoped_guard(mutex, &lock) {
		call.question = (struct question){ .id = call.question.id + 1 };
		strscpy(call.question.phy, wiphy_name(hw->wiphy));
		if (station)
			memcpy(call.question.station, station, ETH_ALEN);
		call.answer = answer;
		call.size = size;
		call.state = ASKED;
	}
	wake_up(&changed);
	wait_event_timeout(changed, READ_ONCE(call.state) == ANSWERED, HZ);
	guard(mutex)(&lock);
	size = call.state == ANSWERED ? call.size : 0;
	call.state = IDLE;
	return size;
}

static __poll_t lab_poll(struct file *file, poll_table *table)
{
	poll_wait(file, &changed, table);
	return READ_ONCE(call.state) == ASKED ? EPOLLIN : 0;
}

static ssize_t lab_read(struct file *file, char __user *to, size_t n, loff_t *pos)
{
	guard(mutex)(&lock);
	if (call.state != ASKED)
		return -EAGAIN;
	if (n != sizeof(call.question) || copy_to_user(to, &call.question, n))
		return -EINVAL;
	call.state = TAKEN;
	return n;
}

static ssize_t lab_write(struct file *file, const char __user *from, size_t n, loff_t *pos)
{
	u64 id;

	if (n < sizeof(id) || copy_from_user(&id, from, sizeof(id)))
		return -EINVAL;
	guard(mutex)(&lock);
	if (call.state != TAKEN || id != call.question.id)
		return n; // too late
	if (n - sizeof(id) > call.size || copy_from_user(call.answer, from + sizeof(id), n - sizeof(id)))
		return -EINVAL;
	call.size = n - sizeof(id);
	call.state = ANSWERED;
	wake_up(&changed);
	return n;
}

// A survey is what a dump in progress walks through. It follows hwsim's own
// data in hw->priv.
struct survey {
	size_t count;
	struct channel channels[128];
};
static size_t survey_offset;

static int lab_get_survey(struct ieee80211_hw *hw, int idx, struct survey_info *info)
{
	struct survey *s = hw->priv + survey_offset;
	struct channel *c;

	if (idx == 0)
		s->count = ask(hw, NULL, s->channels, sizeof(s->channels)) / sizeof(*c);
	if (idx >= s->count)
		return -ENOENT;
	c = &s->channels[idx];
	*info = (struct survey_info){
		.channel = ieee80211_get_channel(hw->wiphy, c->freq), // nl80211 skips it if NULL
		.filled = c->filled,
		.noise = c->noise,
		.time = c->time,
		.time_busy = c->busy,
		.time_rx = c->rx,
		.time_bss_rx = c->bss_rx,
		.time_tx = c->tx,
	};
	return 0;
}

// mac80211 goes on to fill in whatever this leaves out.
static void lab_sta_statistics(struct ieee80211_hw *hw, struct ieee80211_vif *vif, struct ieee80211_sta *sta,
			       struct station_info *info)
{
	struct station s;

	if (ask(hw, sta->addr, &s, sizeof(s)) != sizeof(s))
		return;
	info->filled |= s.filled;
	info->tx_duration = s.tx_duration;
	info->rx_duration = s.rx_duration;
	info->tx_retries = s.tx_retries;
	info->tx_failed = s.tx_failed;
	info->signal = s.signal;
	info->signal_avg = s.signal_avg;
	info->ack_signal = s.ack_signal;
}

// before_alloc changes the arguments of ieee80211_alloc_hw_nm(size, ops, name).
static int before_alloc(struct kprobe *probe, struct pt_regs *regs)
{
	static struct ieee80211_ops ops;

	if (!bands)
		return 0;
	if (!ops.tx) {
		ops = *(struct ieee80211_ops *)regs->si;
		ops.get_survey = lab_get_survey;
		ops.sta_statistics = lab_sta_statistics;
		survey_offset = ALIGN(regs->di, 8);
	}
	regs->di = survey_offset + sizeof(struct survey);
	regs->si = (unsigned long)&ops;
	return 0;
}

// before_register changes the argument of ieee80211_register_hw(hw).
static int before_register(struct kprobe *probe, struct pt_regs *regs)
{
	struct wiphy *wiphy = ((struct ieee80211_hw *)regs->di)->wiphy;

	if (!bands)
		return 0;
	for (int band = 0; band < NUM_NL80211_BANDS; band++)
		if (!(bands & BIT(band)))
			wiphy->bands[band] = NULL;
	if (!switches)
		wiphy->flags &= ~WIPHY_FLAG_HAS_CHANNEL_SWITCH;
	return 0;
}

static struct kprobe probes[] = {
	{ .symbol_name = "ieee80211_alloc_hw_nm", .pre_handler = before_alloc },
	{ .symbol_name = "ieee80211_register_hw", .pre_handler = before_register },
};
static const struct file_operations operations = { .poll = lab_poll, .read = lab_read, .write = lab_write };
static struct miscdevice device = { .minor = MISC_DYNAMIC_MINOR, .name = "lab_driver", .fops = &operations };

static int __init lab_init(void)
{
	return register_kprobe(&probes[0]) ?: register_kprobe(&probes[1]) ?: misc_register(&device);
}
module_init(lab_init);

MODULE_DESCRIPTION("Real drivers' counters for mac80211_hwsim");
MODULE_LICENSE("GPL and additional rights");
