#!/usr/bin/env node
// On Linux, the installer of @stoprocent/noble always runs node-gyp, which needs Python, make and a download of Node's
// headers, and builds an empty module. The tests use only noble's JavaScript. Other packages get npm's own node-gyp.
import { spawnSync } from "node:child_process";

if (process.env.npm_package_name !== "@stoprocent/noble") {
  const real = process.env.npm_config_node_gyp;
  if (!real) throw new Error("This stand-in for node-gyp works only in npm's install scripts.");
  process.exitCode = spawnSync(process.execPath, [real, ...process.argv.slice(2)], { stdio: "inherit" }).status ?? 1;
}
