package main

import (
	"io"

	"smartap/core/model"
)

var qosCommands []command

func printQoS(io.Writer, model.QoS) {}
