import { hexDigits } from "../../support/text.js";
import { nameTable } from "./name-table.js";

/** From Assigned Numbers, 7, by their everyday names. */
const companies = nameTable(`
0000 Ericsson | 0001 Nokia | 0002 Intel | 0003 IBM | 0004 Toshiba | 0006 Microsoft | 0008 Motorola | 0009 Infineon
000a Qualcomm | 000d Texas Instruments | 000f Broadcom | 0013 Atmel | 001d Qualcomm | 0025 NXP
0030 STMicroelectronics | 0036 Renesas | 003a Panasonic | 003f Bluetooth SIG | 0040 Seiko Epson | 0046 MediaTek
0047 Bluegiga | 0048 Marvell | 004c Apple | 0055 Plantronics | 0057 Harman | 0059 Nordic Semiconductor
005a EM Microelectronic | 005c Belkin | 005d Realtek | 0065 HP | 0067 GN Hearing | 006b Polar | 0075 Samsung
0077 Laird | 0078 Nike | 0087 Garmin | 0089 GN Hearing | 008c Gimbal | 0094 Airoha | 009e Bose | 009f Suunto
00ba Starkey | 00c4 LG Electronics | 00c7 Quuppa | 00cc Beats | 00cd Microchip | 00d0 Dexcom | 00d1 Polar
00d2 Renesas | 00d7 Qualcomm | 00dc Procter & Gamble | 00e0 Google | 0118 Radius Networks | 012d Sony
012e ASSA ABLOY | 0131 Cypress | 013c Murata | 0157 Huami | 015d Estimote | 0170 Roche | 0171 Amazon | 0178 Casio
018e Google | 01a9 Canon | 01ab Meta | 01b5 Nest | 01da Logitech | 01dd Philips | 01f1 Zebra | 01f9 Medtronic
01fc Wahoo | 01fd Kontakt | 020e Omron | 0211 Telink | 021b Cisco | 022b Tesla | 027d Huawei | 0282 Sonova
02a6 Bosch | 02b0 Bestechnic | 02b2 Oura | 02c5 Lenovo | 02d5 Omron | 02e1 Victron | 02e5 Espressif | 02f2 GoPro
02ff Silicon Laboratories | 0334 Airthings | 038f Xiaomi | 0397 LEGO | 0399 Nikon | 03bb Abbott | 03ff Withings
041e Dell | 044a Shimano | 0494 Sennheiser | 0499 Ruuvi | 04f7 Goodix | 0553 Nintendo | 055d Valve | 058e Meta
05a7 Sonos | 05d6 Jieli | 05f1 The Linux Foundation | 060f Signify | 0639 Minew | 067c Tile | 068a Raytac | 068e Razer
06d5 Sensirion | 072f OnePlus | 079a Oppo | 07d0 Tuya | 07d7 Qinheng | 0822 Adafruit | 0837 vivo | 08c3 Chipolo
0933 SRAM | 0969 Woan | 09a3 Arduino | 09ac Ambiq | 0a12 Dyson | 0ba9 Allterco | 0cc2 Anker
ffff Reserved for testing
`);

/** The name of a commonly met company, such as `"Apple"` for 0x004C. Most of the thousands assigned are not known. */
export function companyName(companyId: number): string | undefined {
  return companies(hexDigits(companyId, 4));
}
