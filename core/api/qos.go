package api

import "smartap/core/model"

// QoS is the reply of the method "qos".
type QoS struct {
	Now model.Seconds `json:"now"`
	model.QoS
}
