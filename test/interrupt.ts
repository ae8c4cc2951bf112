import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams, type SpawnOptions } from "node:child_process";

// On Windows `kill("SIGINT")` ends a process outright, so there the child raises the signal itself when told to.
const byMessage = process.platform === "win32";
const RELAY = "data:text/javascript,process.on('message', () => process.emit('SIGINT')); process.channel.unref();";

/** Runs Node in a way that `pressCtrlC` can reach. */
export function spawnNode(args: string[], options: SpawnOptions) {
  const child = byMessage
    ? spawn(process.execPath, ["--import", RELAY, ...args], { ...options, stdio: ["pipe", "pipe", "pipe", "ipc"] })
    : spawn(process.execPath, args, options);
  return child as ChildProcessWithoutNullStreams;
}

export function pressCtrlC(child: ChildProcess) {
  if (byMessage) child.send("SIGINT");
  else child.kill("SIGINT");
}
