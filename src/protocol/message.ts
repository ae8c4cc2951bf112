import type { api5 } from "./messages/api5.js";
import type { api6 } from "./messages/api6.js";
import type { ApiVersion, CommandLayout, EventLayout } from "./messages/declare.js";
import type { shared } from "./messages/shared.js";

/** A version's messages, or those that both versions have in the same shape. */
export type Dialect = ApiVersion | "shared";

interface Tables {
  5: typeof api5;
  6: typeof api6;
  shared: typeof shared;
}

export type CommandName<D extends Dialect = "shared"> = keyof Tables[D]["commands"] & string;
export type EventName<D extends Dialect = "shared"> = keyof Tables[D]["events"] & string;

export type CommandArgs<Name extends CommandName<D>, D extends Dialect = "shared"> =
  Tables[D]["commands"][Name] extends CommandLayout<infer Args> ? Args : never;
export type CommandOutputs<Name extends CommandName<D>, D extends Dialect = "shared"> =
  Tables[D]["commands"][Name] extends CommandLayout<unknown, infer Outputs> ? Outputs : never;
export type EventFields<Name extends EventName<D>, D extends Dialect = "shared"> =
  Tables[D]["events"][Name] extends EventLayout<infer Fields> ? Fields : never;

/** A call from the host. */
export type CommandMessage<D extends Dialect = ApiVersion> = D extends Dialect
  ? { [Name in CommandName<D>]: { kind: "command"; name: Name; fields: CommandArgs<Name, D> } }[CommandName<D>]
  : never;

/** The dongle's answer to a command. It has outputs only when `result` is 0. */
export type ResponseMessage<D extends Dialect = ApiVersion> = D extends Dialect
  ? {
      [Name in CommandName<D>]: {
        kind: "response";
        name: Name;
        fields: { result: number } & Partial<CommandOutputs<Name, D>>;
      };
    }[CommandName<D>]
  : never;

/** Something that happened on the dongle. */
export type EventMessage<D extends Dialect = ApiVersion> = D extends Dialect
  ? { [Name in EventName<D>]: { kind: "event"; name: Name; fields: EventFields<Name, D> } }[EventName<D>]
  : never;

/** An event whose id this version does not define, with its raw id and the bytes after that. */
export type UnknownEventMessage = { kind: "event"; name: "unknown"; fields: { id: number; data: Uint8Array } };

/** Asks the dongle to reboot (mode 0) or to restart its SoftDevice (mode 1). It has no response. */
export type ResetMessage = { kind: "reset"; name: "reset"; fields: { mode: number } };

/** One serialization packet. `fields` holds exactly what is on the wire, under Nordic's C names in camelCase. */
export type Message<Api extends ApiVersion = ApiVersion> =
  CommandMessage<Api> | ResponseMessage<Api> | EventMessage<Api> | UnknownEventMessage | ResetMessage;
