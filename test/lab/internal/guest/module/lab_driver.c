// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only

// lab_driver makes a radio of mac80211_hwsim behave like a real one. Three probes
// catch the radio as it is made, to replace some of its operations and to take
// away bands, channel switches and QoS maps.
//
// hwsim takes every frame at once, so mac80211's queues would never hold one.
// Here a radio takes only a few, and two more probes see when it is done with them.
//
// A router's radio also has get_survey and sta_statistics, which put their
// question to the medium, on /dev/lab_driver.
//
// The structures that cross that device are also in test/lab/medium/module.go.

#include <linux/kprobes.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <net/mac80211.h>

// The next radio has these bands, as bits by enum nl80211_band. With none, it
// is a client's, and keeps them all.
static uint bands;
module_param(bands, uint, 0600);
static bool switches;
module_param(switches, bool, 0600);
static bool fair; // it serves its stations by airtime, and otherwise a frame each
module_param(fair, bool, 0600);
static bool qos_maps;
module_param(qos_maps, bool, 0600);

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

// DEPTH is how many frames of each access category the hardware holds. Four
// full ones take 5 ms at the medium's default rate, which is the lower of
// mac80211's two airtime queue limits for a station.
#define DEPTH 4

// A radio follows hwsim's own data in hw->priv.
struct radio {
	struct ieee80211_hw *hw;
	spinlock_t filling;
	struct sk_buff *held[IEEE80211_NUM_ACS][DEPTH]; // given to the medium, and not yet reported on
	unsigned long freed;                            // the categories that refill must look at
	struct tasklet_struct refill;

	// What a survey dump in progress walks through.
	size_t count;
	struct channel channels[128];
};
static size_t radio_offset;
static const struct ieee80211_ops *hwsim;

static struct radio *radio_of(struct ieee80211_hw *hw)
{
	return hw->priv + radio_offset;
}

static int lab_get_survey(struct ieee80211_hw *hw, int idx, struct survey_info *info)
{
	struct radio *r = radio_of(hw);
	struct channel *c;

	if (idx == 0)
		r->count = ask(hw, NULL, r->channels, sizeof(r->channels)) / sizeof(*c);
	if (idx >= r->count)
		return -ENOENT;
	c = &r->channels[idx];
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

// fill tops up the hardware's queue for ac, from the stations in the order that
// mac80211 chooses. A station that has nothing, or may not be served, drops out
// of that order until mac80211 wakes it.
static void fill(struct radio *r, u8 ac)
{
	struct ieee80211_txq *txq;
	struct sk_buff *skb;

	guard(rcu)();
	guard(spinlock)(&r->filling);
	for (int i = 0; i < DEPTH; i++) {
		while (!READ_ONCE(r->held[ac][i])) {
			ieee80211_txq_schedule_start(r->hw, ac);
			txq = ieee80211_next_txq(r->hw, ac);
			if (!txq)
				return;
			skb = ieee80211_tx_dequeue(r->hw, txq);
			if (!skb)
				continue;
			ieee80211_return_txq(r->hw, txq, false);
			WRITE_ONCE(r->held[ac][i], skb);
			hwsim->tx(r->hw, &(struct ieee80211_tx_control){ .sta = txq->sta }, skb);
		}
	}
}

static void lab_wake_tx_queue(struct ieee80211_hw *hw, struct ieee80211_txq *txq)
{
	ieee80211_schedule_txq(hw, txq);
	fill(radio_of(hw), txq->ac);
}

static void refill(struct tasklet_struct *t)
{
	struct radio *r = from_tasklet(r, t, refill);

	for (int ac = 0; ac < IEEE80211_NUM_ACS; ac++)
		if (test_and_clear_bit(ac, &r->freed))
			fill(r, ac);
}

static void lab_stop(struct ieee80211_hw *hw, bool suspend)
{
	hwsim->stop(hw, suspend);
	tasklet_kill(&radio_of(hw)->refill);
}

// release frees the place of skb in the hardware's queue, and reports whether it had one.
static bool release(struct radio *r, struct sk_buff *skb)
{
	for (int ac = 0; ac < IEEE80211_NUM_ACS; ac++) {
		for (int i = 0; i < DEPTH; i++) {
			if (READ_ONCE(r->held[ac][i]) != skb)
				continue;
			WRITE_ONCE(r->held[ac][i], NULL);
			set_bit(ac, &r->freed);
			tasklet_schedule(&r->refill);
			return true;
		}
	}
	return false;
}

// before_free sees ieee80211_free_txskb(hw, skb).
static int before_free(struct kprobe *probe, struct pt_regs *regs)
{
	release(radio_of((struct ieee80211_hw *)regs->di), (struct sk_buff *)regs->si);
	return 0;
}

// before_status sees ieee80211_tx_status_irqsafe(hw, skb). hwsim has no word for
// a frame's airtime, so the medium gives it, in µs, as the acknowledgement's signal.
static int before_status(struct kprobe *probe, struct pt_regs *regs)
{
	struct ieee80211_hw *hw = (struct ieee80211_hw *)regs->di;
	struct sk_buff *skb = (struct sk_buff *)regs->si;
	struct ieee80211_hdr *hdr = (struct ieee80211_hdr *)skb->data;
	struct ieee80211_tx_info *info = IEEE80211_SKB_CB(skb);
	u32 airtime = info->status.ack_signal;
	struct ieee80211_sta *sta;

	info->status.ack_signal = 0;
	if (!release(radio_of(hw), skb) || !wiphy_ext_feature_isset(hw->wiphy, NL80211_EXT_FEATURE_AIRTIME_FAIRNESS))
		return 0;
	guard(rcu)();
	sta = ieee80211_find_sta_by_ifaddr(hw, hdr->addr1, hdr->addr2);
	if (sta)
		ieee80211_sta_register_airtime(sta, skb->priority & IEEE80211_QOS_CTL_TAG1D_MASK, airtime, 0);
	return 0;
}

// before_alloc changes the arguments of ieee80211_alloc_hw_nm(size, ops, name).
static int before_alloc(struct kprobe *probe, struct pt_regs *regs)
{
	static struct ieee80211_ops client, router;

	if (!hwsim) {
		hwsim = (struct ieee80211_ops *)regs->si;
		radio_offset = ALIGN(regs->di, 8);
		client = *hwsim;
		client.wake_tx_queue = lab_wake_tx_queue;
		client.stop = lab_stop;
		router = client;
		router.get_survey = lab_get_survey;
		router.sta_statistics = lab_sta_statistics;
	}
	regs->di = radio_offset + sizeof(struct radio);
	regs->si = (unsigned long)(bands ? &router : &client);
	return 0;
}

// before_wiphy changes the first argument of wiphy_new_nm(ops, size, name). Without
// this operation, wpa_supplicant neither announces QoS maps nor can apply one.
static int before_wiphy(struct kprobe *probe, struct pt_regs *regs)
{
	static struct cfg80211_ops ops;

	if (qos_maps)
		return 0;
	if (!ops.scan) {
		ops = *(struct cfg80211_ops *)regs->di;
		ops.set_qos_map = NULL;
	}
	regs->di = (unsigned long)&ops;
	return 0;
}

// before_register changes the argument of ieee80211_register_hw(hw).
static int before_register(struct kprobe *probe, struct pt_regs *regs)
{
	struct ieee80211_hw *hw = (struct ieee80211_hw *)regs->di;
	struct radio *r = radio_of(hw);

	r->hw = hw;
	spin_lock_init(&r->filling);
	tasklet_setup(&r->refill, refill);
	if (!bands)
		return 0;
	for (int band = 0; band < NUM_NL80211_BANDS; band++)
		if (!(bands & BIT(band)))
			hw->wiphy->bands[band] = NULL;
	if (!switches)
		hw->wiphy->flags &= ~WIPHY_FLAG_HAS_CHANNEL_SWITCH;
	if (fair)
		wiphy_ext_feature_set(hw->wiphy, NL80211_EXT_FEATURE_AIRTIME_FAIRNESS);
	return 0;
}

static struct kprobe *probes[] = {
	&(struct kprobe){ .symbol_name = "ieee80211_alloc_hw_nm", .pre_handler = before_alloc },
	&(struct kprobe){ .symbol_name = "wiphy_new_nm", .pre_handler = before_wiphy },
	&(struct kprobe){ .symbol_name = "ieee80211_register_hw", .pre_handler = before_register },
	&(struct kprobe){ .symbol_name = "ieee80211_tx_status_irqsafe", .pre_handler = before_status },
	&(struct kprobe){ .symbol_name = "ieee80211_free_txskb", .pre_handler = before_free },
};
static const struct file_operations operations = { .poll = lab_poll, .read = lab_read, .write = lab_write };
static struct miscdevice device = { .minor = MISC_DYNAMIC_MINOR, .name = "lab_driver", .fops = &operations };

static int __init lab_init(void)
{
	return register_kprobes(probes, ARRAY_SIZE(probes)) ?: misc_register(&device);
}
module_init(lab_init);

MODULE_DESCRIPTION("Real drivers' queues and counters for mac80211_hwsim");
MODULE_LICENSE("GPL and additional rights");
