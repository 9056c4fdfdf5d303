package main

var offlineCommands []command
