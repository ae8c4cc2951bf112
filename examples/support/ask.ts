import { createInterface } from "node:readline";

/** The next line typed, or "" if there is none. Waiting for it does not keep the program alive. */
export async function ask(question: string): Promise<string> {
  process.stdout.write(question);
  for await (const line of typedLines()) return line.trim();
  return "";
}

/** Each line typed, until the input ends. */
export async function* typedLines(): AsyncGenerator<string> {
  // Not as a terminal, so that Ctrl-C stays a signal.
  const lines = createInterface({ input: process.stdin, terminal: false });
  // A file has no `unref`, and ends by itself.
  if ("unref" in process.stdin) process.stdin.unref();
  try {
    yield* lines;
  } finally {
    lines.close();
  }
}
