package main

var mobilityCommands []command
