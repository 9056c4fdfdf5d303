package main

var peerCommands []command
