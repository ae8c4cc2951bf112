import { Uuid, type UuidLike } from "../uuid.js";
import { nameTable } from "./name-table.js";

/** Assigned Numbers, 3.5. A symbol follows the equals sign. */
const units = nameTable(`
2700 unitless | 2701 metre=m | 2702 kilogram=kg | 2703 second=s | 2704 ampere=A | 2705 kelvin=K | 2706 mole=mol
2707 candela=cd | 2710 square metre=m² | 2711 cubic metre=m³ | 2712 metre per second=m/s
2713 metre per second squared=m/s² | 2714 reciprocal metre=1/m | 2715 kilogram per cubic metre=kg/m³
2716 kilogram per square metre=kg/m² | 2717 cubic metre per kilogram=m³/kg | 2718 ampere per square metre=A/m²
2719 ampere per metre=A/m | 271a mole per cubic metre=mol/m³ | 271b kilogram per cubic metre=kg/m³
271c candela per square metre=cd/m² | 271d refractive index | 271e relative permeability | 2720 radian=rad
2721 steradian=sr | 2722 hertz=Hz | 2723 newton=N | 2724 pascal=Pa | 2725 joule=J | 2726 watt=W | 2727 coulomb=C
2728 volt=V | 2729 farad=F | 272a ohm=Ω | 272b siemens=S | 272c weber=Wb | 272d tesla=T | 272e henry=H
272f degree Celsius=°C | 2730 lumen=lm | 2731 lux=lx | 2732 becquerel=Bq | 2733 gray=Gy | 2734 sievert=Sv
2735 katal=kat | 2740 pascal second=Pa·s | 2741 newton metre=N·m | 2742 newton per metre=N/m
2743 radian per second=rad/s | 2744 radian per second squared=rad/s² | 2745 watt per square metre=W/m²
2746 joule per kelvin=J/K | 2747 joule per kilogram kelvin=J/(kg·K) | 2748 joule per kilogram=J/kg
2749 watt per metre kelvin=W/(m·K) | 274a joule per cubic metre=J/m³ | 274b volt per metre=V/m
274c coulomb per cubic metre=C/m³ | 274d coulomb per square metre=C/m² | 274e coulomb per square metre=C/m²
274f farad per metre=F/m | 2750 henry per metre=H/m | 2751 joule per mole=J/mol | 2752 joule per mole kelvin=J/(mol·K)
2753 coulomb per kilogram=C/kg | 2754 gray per second=Gy/s | 2755 watt per steradian=W/sr
2756 watt per square metre steradian=W/(m²·sr) | 2757 katal per cubic metre=kat/m³ | 2760 minute=min | 2761 hour=h
2762 day=d | 2763 degree=° | 2764 arcminute=′ | 2765 arcsecond=″ | 2766 hectare=ha | 2767 litre=L | 2768 tonne=t
2780 bar=bar | 2781 millimetre of mercury=mmHg | 2782 angstrom=Å | 2783 nautical mile=nmi | 2784 barn=b | 2785 knot=kn
2786 neper=Np | 2787 bel=B | 27a0 yard=yd | 27a1 parsec=pc | 27a2 inch=in | 27a3 foot=ft | 27a4 mile=mi
27a5 pound-force per square inch=psi | 27a6 kilometre per hour=km/h | 27a7 mile per hour=mph
27a8 revolution per minute=rpm | 27a9 gram calorie=cal | 27aa kilogram calorie=kcal | 27ab kilowatt hour=kWh
27ac degree Fahrenheit=°F | 27ad percentage=% | 27ae per mille=‰ | 27af beats per minute=bpm | 27b0 ampere hour=Ah
27b1 milligram per decilitre=mg/dL | 27b2 millimole per litre=mmol/L | 27b3 year | 27b4 month
27b5 count per cubic metre=1/m³ | 27b6 watt per square metre=W/m²
27b7 millilitre per kilogram per minute=mL/(kg·min) | 27b8 pound=lb | 27b9 metabolic equivalent=MET
27ba step per minute=steps/min | 27bc stroke per minute=strokes/min | 27bd kilometre per minute=km/min
27be lumen per watt=lm/W | 27bf lumen hour=lm·h | 27c0 lux hour=lx·h | 27c1 gram per second=g/s
27c2 litre per second=L/s | 27c3 decibel=dB | 27c4 parts per million=ppm | 27c5 parts per billion=ppb
27c6 milligram per decilitre per minute=mg/(dL·min) | 27c7 kilovolt ampere hour=kVAh | 27c8 volt ampere=VA
`);

/** The name of a standard unit, such as `"degree Celsius"` for 0x272F. */
export function unitName(uuid: UuidLike): string | undefined {
  return units(Uuid.from(uuid).text)?.split("=")[0];
}

/** The symbol of a standard unit that has one, such as `"°C"` for 0x272F. */
export function unitSymbol(uuid: UuidLike): string | undefined {
  return units(Uuid.from(uuid).text)?.split("=")[1];
}
