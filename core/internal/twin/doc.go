// Package twin is a home in memory, in which whole daemons run with their plugins.
//
// It stands in for the kernel and hostapd at their sockets, so the real parsers
// run, and has the air, the LAN and the clients behind them. Use it inside
// [smartap/test/bubble.Test], where time is free:
//
//	home := twin.New(t, 1)
//	network := twin.Network{SSID: "home", Passphrase: "correct horse"}
//	hall := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(6, network)}})
//	phone := home.AddClient(twin.ClientSpec{SSID: "home", Passphrase: "correct horse", At: twin.Point{X: 5}})
//	hall.Start(twin.Settings{})
//	time.Sleep(time.Minute)
//	fmt.Println(phone.Link().AP, hall.Snapshot().Stations, home.Records().Changes)
//
// A test that fails prints the end of the home's journal, and the flag
// -twin.journal prints all of it. A seed fixes the home and its fading, but not
// the order in which a daemon's goroutines run.
//
// hostapd follows the source of 2.10 where releases differ. The twin has no radar,
// no spare radio and no data frames but EAPOL: traffic is only counted. SAE and FT
// are names, with the handshake of WPA2-PSK. No figure from it is a measurement of Wi-Fi.
//
// One lock guards a home. Exported methods take it, and the others need it held.
package twin
