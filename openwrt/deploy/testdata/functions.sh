# shellcheck shell=dash disable=SC2154 # the package's script sets pkgname
default_postinst() { [ "$pkgname" != smartap ] || /etc/init.d/smartap start; }
default_prerm() { [ "$pkgname" != smartap ] || /etc/init.d/smartap stop; }
