#!/bin/busybox sh
# The guest's first process. Its life has two parts: what every scenario
# shares, which runs once and is saved, and the scenario itself.
/bin/busybox mkdir -p /bin /sbin /proc /sys /dev /tmp /out /var/run /etc/config
/bin/busybox mount -t proc proc /proc
/bin/busybox --install -s /bin
export PATH=/usr/bin:/bin
ln -s /bin/busybox /sbin/modprobe
ln -s /var/run /run
chmod 1777 /tmp
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mount -t tracefs tracefs /sys/kernel/tracing
mount -t debugfs debugfs /sys/kernel/debug
printf '%s\n' root:x:0:0::/:/bin/sh network:x:101:101::/:/bin/false nobody:x:65534:65534::/:/bin/false >/etc/passwd
printf '%s\n' root:x:0: network:x:101: nogroup:x:65534: >/etc/group

modprobe cfg80211 ieee80211_regdom=US
modprobe mac80211_hwsim radios=0
insmod /lib/lab_driver.ko || exit
modprobe -a bridge veth sch_netem aesni_intel ccm gcm cmac ghash_generic
modprobe phram phram="job,$(cut -d' ' -f1 /sys/bus/pci/devices/0000:00:09.0/resource | sed -n 3p),128Mi"

echo -1 >/proc/sys/kernel/sched_rt_runtime_us

# Tell the host that the shared part is over, and wait for the scenario.
exec 3<>/dev/vport0p1
echo ready >&3
until [ "$(head -c 6 /dev/mtd0ro)" = 070701 ]; do sleep 1; done

cpio -i -d -u </dev/mtd0ro 2>/dev/null
sh /scenario >&3 2>&1 3>&-
echo $? >/out/status
dmesg >/out/kernel.log
tar -c -C /out . >/dev/vport0p2
reboot -f
