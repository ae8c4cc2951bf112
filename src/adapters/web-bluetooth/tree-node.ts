import { setMaxListeners } from "node:events";

export type Handler<Fired = Event> = (event: Fired) => unknown;

const EVENT_TYPES = [
  "advertisementreceived",
  "availabilitychanged",
  "characteristicvaluechanged",
  "gattserverdisconnected",
  "serviceadded",
  "servicechanged",
  "serviceremoved",
];
const Phase = { none: 0, atTarget: 2, bubbling: 3 };

/** A node of the specification's Bluetooth tree. Node's `EventTarget` has no parents, so bubbling is added here. */
export class TreeNode extends EventTarget {
  declare onadvertisementreceived: Handler<BluetoothAdvertisingEvent>;
  declare onavailabilitychanged: Handler;
  declare oncharacteristicvaluechanged: Handler;
  declare ongattserverdisconnected: Handler;
  declare onserviceadded: Handler;
  declare onservicechanged: Handler;
  declare onserviceremoved: Handler;

  readonly #parent: TreeNode | undefined;
  readonly #handlers = new Map<string, unknown>();

  static {
    for (const type of EVENT_TYPES) {
      Object.defineProperty(this.prototype, `on${type}`, {
        get(this: TreeNode): unknown {
          return this.#handlers.get(type) ?? null;
        },
        set(this: TreeNode, handler: unknown): void {
          if (!this.#handlers.has(type)) this.addEventListener(type, (event) => this.#callHandler(event));
          this.#handlers.set(type, typeof handler === "function" ? handler : null);
        },
      });
    }
  }

  constructor(parent?: EventTarget) {
    super();
    this.#parent = parent instanceof TreeNode ? parent : undefined;
    setMaxListeners(0, this);
  }

  override dispatchEvent(event: Event): boolean {
    const path = this.#path();
    show(event, { target: this, srcElement: this, composedPath: () => [...path] });
    for (const node of event.bubbles ? path : [this]) {
      show(event, { currentTarget: node, eventPhase: node === this ? Phase.atTarget : Phase.bubbling });
      super.dispatchEvent.call(node, event);
      if (event.cancelBubble) break;
    }
    show(event, { currentTarget: null, eventPhase: Phase.none, composedPath: () => [] });
    return !event.defaultPrevented;
  }

  #path(): TreeNode[] {
    return this.#parent ? [this, ...this.#parent.#path()] : [this];
  }

  #callHandler(event: Event): void {
    const handler = this.#handlers.get(event.type);
    if (typeof handler === "function") handler.call(this, event);
  }
}

/** Fires a bubbling event, with `fields` as further members. */
export function fire(target: EventTarget, type: string, fields: object = {}): void {
  target.dispatchEvent(Object.assign(new Event(type, { bubbles: true }), fields));
}

function show(event: Event, members: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(members))
    Object.defineProperty(event, name, { value, configurable: true });
}
