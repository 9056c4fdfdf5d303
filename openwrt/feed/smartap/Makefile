# smartap for the build system and SDK of OpenWrt 25.12. Link a checkout in:
#
#   src-link smartap /path/to/smartap/openwrt/feed
#
# Older releases have a Go that is too old; they use "make package".

include $(TOPDIR)/rules.mk

# The source is the checkout that holds this file.
SMARTAP_SOURCE:=$(realpath $(CURDIR)/../../..)
SMARTAP_PARTS:=LICENSE go.mod go.sum cmd configs core openwrt plugins ubus

PKG_NAME:=smartap
PKG_VERSION:=$(shell sed -n 's/^VERSION ?= //p' $(SMARTAP_SOURCE)/Makefile)
PKG_RELEASE:=$(shell git -C $(SMARTAP_SOURCE) rev-list --count HEAD 2>/dev/null || echo 1)
SMARTAP_COMMIT:=$(shell git -C $(SMARTAP_SOURCE) describe --always --dirty --abbrev=7 --exclude='*' 2>/dev/null)
PKG_LICENSE:=Apache-2.0
PKG_LICENSE_FILES:=LICENSE

PKG_FILE_DEPENDS:=$(addprefix $(SMARTAP_SOURCE)/,$(SMARTAP_PARTS))
PKG_BUILD_DEPENDS:=golang/host
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16
PKG_ASLR_PIE:=0

GO_PKG:=smartap
GO_PKG_BUILD_PKG:=smartap/cmd/smartapd
GO_PKG_LDFLAGS_X:=main.version=$(PKG_VERSION)-r$(PKG_RELEASE)$(addprefix -g,$(SMARTAP_COMMIT))

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/golang/golang-package.mk
include $(SMARTAP_SOURCE)/openwrt/package/flags.mk

# Static and without cgo, which is how smartap is tested.
GO_PKG_TARGET_VARS+=CGO_ENABLED=0
GO_PKG_DEFAULT_LDFLAGS:=-buildid=
GO_PKG_INSTALL_ARGS+=$(SMARTAP_GCFLAGS)

define Build/Prepare
	$(CP) $(PKG_FILE_DEPENDS) $(PKG_BUILD_DIR)/
endef

define Package/smartap
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Wireless
  TITLE:=Self-managing access point
  DEPENDS:=$(GO_ARCH_DEPENDS)
endef

define Package/smartap/description
  Makes an access point choose its channel, steer its clients and protect calls.
endef

define Package/smartap/conffiles
/etc/config/smartap
endef

# apk does not stop a service for an upgrade, so the old program would run on.
define Package/smartap/preinst
#!/bin/sh
[ "$$PKG_UPGRADE" != 1 ] || [ -n "$$IPKG_INSTROOT" ] || /etc/init.d/smartap stop
exit 0
endef

define Package/smartap/install
	$(INSTALL_DIR) $(1)/usr/sbin $(1)/etc/init.d $(1)/etc/config
	$(INSTALL_BIN) $(GO_PKG_BUILD_BIN_DIR)/smartapd $(1)/usr/sbin/
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/openwrt/files/smartap.init $(1)/etc/init.d/smartap
	$(INSTALL_CONF) $(PKG_BUILD_DIR)/configs/smartap $(1)/etc/config/
	$(INSTALL_DIR) $(1)/usr/share/smartap
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/configs/smartap $(1)/usr/share/smartap/smartap.default
endef

define Package/smartap-cli
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Wireless
  TITLE:=Command line of smartap
  DEPENDS:=+smartap
  EXTRA_DEPENDS:=smartap (>=$(PKG_VERSION)-r$(PKG_RELEASE))
endef

define Package/smartap-cli/install
	$(INSTALL_DIR) $(1)/usr/bin $(1)/usr/lib/lua/prometheus-collectors
	$(LN) ../sbin/smartapd $(1)/usr/bin/smartap
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/openwrt/files/smartap.lua $(1)/usr/lib/lua/prometheus-collectors/
endef

define Package/luci-app-smartap
  SECTION:=luci
  CATEGORY:=LuCI
  SUBMENU:=3. Applications
  TITLE:=Status and settings of smartap
  DEPENDS:=+smartap +luci-base
  PKGARCH:=all
endef

define Package/luci-app-smartap/install
	$(INSTALL_DIR) $(1)/www
	$(CP) $(PKG_BUILD_DIR)/openwrt/luci-app-smartap/htdocs/. $(1)/www/
	$(CP) $(PKG_BUILD_DIR)/openwrt/luci-app-smartap/root/. $(1)/
endef

# Without a reload, rpcd grants nobody the app's permissions.
define Package/luci-app-smartap/postinst
#!/bin/sh
[ -n "$$IPKG_INSTROOT" ] || /etc/init.d/rpcd reload
exit 0
endef

$(eval $(call BuildPackage,smartap))
$(eval $(call BuildPackage,smartap-cli))
$(eval $(call BuildPackage,luci-app-smartap))
