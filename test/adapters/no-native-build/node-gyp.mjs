#!/usr/bin/env node
// On Linux, installing @stoprocent/noble and ble-host's hci-socket runs node-gyp, which needs Python, make and a
// download of Node's headers. The tests use only their JavaScript. Other packages get npm's own node-gyp.
import { spawnSync } from "node:child_process";

if (!["@stoprocent/noble", "hci-socket"].includes(process.env.npm_package_name)) {
  const real = process.env.npm_config_node_gyp;
  if (!real) throw new Error("This stand-in for node-gyp works only in npm's install scripts.");
  process.exitCode = spawnSync(process.execPath, [real, ...process.argv.slice(2)], { stdio: "inherit" }).status ?? 1;
}
