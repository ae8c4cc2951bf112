import { BleError, type Peer } from "../../index.js";
import { later } from "../shared/later.js";
import { AttributeTable, undiscovered, type Path } from "./attribute-table.js";
import { warn, type Host } from "./host.js";

/** One call of the binding on a link. Its event has the id, the path, the results and then any error. */
export interface Request {
  event: string;
  id: string;
  path?: Path;
  /** What stands in for the results after a failure. */
  otherwise: unknown[];
  /** Set if noble's event has no room for an error. */
  warns?: boolean;
}

export type Work = (peer: Peer, table: AttributeTable) => Promise<unknown[]>;

export function request(host: Host, { event, id, path = [], otherwise, warns }: Request, work: Work): void {
  const remote = host.remotes.get(id);
  const table = remote ? (remote.table ??= new AttributeTable()) : new AttributeTable();
  const answer = (results: unknown[]): void => {
    if (remote && host.remotes.get(id) === remote && table.has(path)) host.emit(event, id, ...path, ...results);
    // Forgetting a peripheral rejects its pending calls, so only a call on an object that was already stale needs a word.
    else if (!remote || host.remotes.get(id) === remote) warn(host, undiscovered([id, ...path]));
  };
  const run = async (): Promise<unknown[]> => {
    const link = remote?.link;
    if (!link) throw new BleError("DISCONNECTED", `Peripheral ${id} is not connected.`, { remedy: "Connect first." });
    await link.ready;
    return work(link.peer, table);
  };
  void run().then(answer, (error: unknown) => {
    // After any disconnect event, or noble's discovery would pass off what it has found so far as a success.
    later(() => {
      if (warns) warn(host, error);
      answer([...otherwise, error]);
    });
  });
}
