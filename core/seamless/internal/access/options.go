package access

import (
	"slices"
	"strings"
)

// names lists options of hostapd. One that ends in "*" stands for all that begin so.
type names []string

func list(s string) names { return strings.Fields(s) }

func (ns names) has(option string) bool {
	return slices.ContainsFunc(ns, func(n string) bool {
		prefix, wild := strings.CutSuffix(n, "*")
		return option == n || wild && strings.HasPrefix(option, prefix)
	})
}

var (
	// admission options decide, station by station, what hostapd grants. Unless they
	// are off, a client that hostapd has not seen would escape them.
	admission = list(`dynamic_vlan per_sta_vif wpa_psk_radius wpa_ptk_rekey ieee8021x acct_server_addr ocv osen`)

	// ofRadio options are the radio's, wherever they stand in its file.
	ofRadio = list(`supported_rates basic_rates beacon_rate driver_params`)

	// inherited options are copied to a BSS beside this one.
	inherited = list(`supported_rates basic_rates beacon_rate preamble utf8_ssid tdls_prohibit max_listen_interval ap_max_inactivity
		wpa_disable_eapol_key_retries wpa_group_rekey wpa_gmk_rekey wpa_strict_rekey wpa_deny_ptk0_rekey eapol_version`)

	// harmlessOff options mean nothing while they are 0 or empty.
	harmlessOff = list(`proxy_arp multi_ap hs20 disable_dgaf interworking apup airtime_bss_limit mld_ap`)

	// harmless options are the radio's, which a further BSS shares; or are looked
	// after one by one; or add something that a client can do without.
	harmless = list(`driver driver_params logger_* country_code country3 hw_mode channel chanlist freqlist op_class acs_* beacon_int
		ieee80211d ieee80211h ieee80211n ieee80211ac ieee80211ax ieee80211be ht_* vht_* he_* eht_* require_* obss_interval noscan
		wmm_* wme_* tx_queue_* rts_threshold fragm_threshold local_pwr_constraint spectrum_mgmt_required min_tx_power reg_power_type
		enable_background_radar airtime_mode airtime_update_interval stationary_ap mbssid iface_max_num_sta rssi_* radio_config_id

		interface bss bssid ssid ssid2 bridge ctrl_interface ctrl_interface_group config_id start_disabled dtim_period auth_algs
		wpa wpa_key_mgmt wpa_pairwise rsn_pairwise wpa_psk_file ieee80211w macaddr_acl accept_mac_file deny_mac_file
		ap_isolate ignore_broadcast_ssid max_num_sta no_probe_resp_if_max_sta

		uapsd_advertisement_enabled bss_load_update_period chan_util_avg_period disassoc_low_ack skip_inactivity_poll qos_map_set
		multicast_to_unicast na_mcast_to_ucast snoop_iface wds_sta wds_bridge nas_identifier vendor_elements time_advertisement time_zone
		airtime_bss_weight airtime_sta_weight bss_transition mbo wnm_* rrm_* rnr ftm_responder lci civic notify_mgmt_frames
		okc disable_pmksa_caching rsn_preauth rsn_preauth_interfaces sae_* rsn_override_* group_mgmt_cipher assoc_sa_query_* beacon_prot spp_amsdu
		mobility_domain ft_* r0kh r1kh rxkh_file r0_key_lifetime r1_key_holder pmk_r1_push reassociation_deadline
		vlan_naming vlan_no_bridge vlan_file vlan_bridge vlan_tagged_interface dynamic_own_ip_addr own_ip_addr
		wps_* eap_server eap_server_erp ap_pin ap_setup_locked device_type device_name manufacturer config_methods pbc_in_m1 upnp_iface`)
)
