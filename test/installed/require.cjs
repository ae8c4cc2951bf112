const assert = require("node:assert/strict");
const { BleDevice } = require("nrf-ble");

assert.equal(new BleDevice("COM1").state, "closed");
console.log("The installed package loads with require().");
