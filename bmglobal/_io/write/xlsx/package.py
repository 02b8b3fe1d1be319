"""Open the zip that holds a workbook's parts, and follow the relationships between them."""

import codecs
import io
import posixpath
import re
import shutil
import zipfile
from typing import IO
from urllib.parse import unquote

from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.markup import Element

CONTENT_TYPES = "[Content_Types].xml"
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""")


class Package:
    """A package has the parts of a workbook, and the changes made to them so far."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        # The names of parts are compared without regard to case.
        self._members = {member.filename.lower(): member for member in self._archive.infolist()}
        self._changed: dict[str, str] = {}
        self._encodings: dict[str, str] = {}
        self.workbook = self.related("", "officeDocument")[0]

    def read(self, part: str) -> str:
        key = part.lower()
        if key in self._changed:
            return self._changed[key]
        content = self._archive.read(self._members[key])
        self._encodings[key] = _encoding(content)
        return markup.simplified(content.decode(self._encodings[key], "surrogateescape"))

    def write(self, part: str, text: str) -> None:
        """Change a part. If the text is what `read` gave, the part keeps its bytes."""
        if text != self.read(part):
            self._changed[part.lower()] = text

    def parts(self, folder: str) -> list[str]:
        """List the XML parts in each folder of this name."""
        return [key for key in self._members if re.search(rf"(^|/){folder}/[^/]+\.xml$", key)]

    def related(self, source: str, kind: str) -> list[str]:
        """List the parts of a kind, such as "table", to which the part ``source`` refers."""
        return [
            part
            for link, part in self._relationships(source)
            if link.get("Type").endswith(f"/{kind}")
        ]

    def worksheets(self) -> dict[str, str]:
        """Return the part that holds each worksheet, by the sheet's name."""
        parts = {
            link.get("Id"): part
            for link, part in self._relationships(self.workbook)
            if link.get("Type").endswith("/worksheet")
        }
        return {
            sheet.get("name"): parts[value]
            for sheet in markup.find_all("sheet", self.read(self.workbook))
            for key, value in sheet.attributes.items()
            if key.endswith(":id") and value in parts
        }

    def add(self, kind: str, text: str) -> str:
        """Give the workbook a part of a kind that it lacks, and return the part's name."""
        part = posixpath.join(posixpath.dirname(self.workbook), f"{kind}.xml")
        self._members[part.lower()] = zipfile.ZipInfo(part)
        self._changed[part.lower()] = text
        content_type = f"application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"
        override = {"PartName": f"/{part}", "ContentType": content_type}
        self._append(CONTENT_TYPES, "Types", "Override", override)
        # The transitional and the strict format name relationships under different addresses.
        own_type = next(link for link, to in self._relationships("") if to == self.workbook)
        link_type = own_type.get("Type").removesuffix("officeDocument") + kind
        link = {"Id": f"rId{kind}", "Type": link_type, "Target": f"{kind}.xml"}
        self._append(_links_of(self.workbook), "Relationships", "Relationship", link)
        return part

    def remove(self, kind: str) -> None:
        """Remove the workbook's parts of a kind, with every mention of them."""
        keys = {part.lower() for part in self.related(self.workbook, kind)}
        self._members = {key: member for key, member in self._members.items() if key not in keys}
        types = markup.without(
            "Override",
            self.read(CONTENT_TYPES),
            lambda own: own.get("PartName")[1:].lower() in keys,
        )
        self.write(CONTENT_TYPES, types)
        links = _links_of(self.workbook)
        kept = markup.without(
            "Relationship", self.read(links), lambda own: own.get("Type").endswith(f"/{kind}")
        )
        self.write(links, kept)

    def save(self, file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            for key, member in self._members.items():
                copy = zipfile.ZipInfo(member.filename, member.date_time)
                copy.compress_type = zipfile.ZIP_DEFLATED
                copy.external_attr = member.external_attr
                if key in self._changed:
                    encoding = self._encodings.get(key, "utf-8")
                    archive.writestr(copy, self._changed[key].encode(encoding, "surrogateescape"))
                else:
                    copy.file_size = member.file_size  # zipfile decides from this on ZIP64
                    with self._archive.open(member) as source, archive.open(copy, "w") as target:
                        shutil.copyfileobj(source, target)

    def _relationships(self, source: str) -> list[tuple[Element, str]]:
        """List a part's relationships that lead to other parts, with the names of those."""
        if _links_of(source).lower() not in self._members:
            return []
        found = []
        for link in markup.find_all("Relationship", self.read(_links_of(source))):
            target = posixpath.join("/", posixpath.dirname(source), link.get("Target"))
            part = posixpath.normpath(target).lstrip("/")
            present = [name for name in (part, unquote(part)) if name.lower() in self._members]
            if present and link.get("TargetMode") != "External":
                found.append((link, present[0]))
        return found

    def _append(self, part: str, parent: str, name: str, attributes: dict[str, str]) -> None:
        before, root, after = markup.partition(parent, self.read(part))
        root.body += str(Element(root.prefix, name, attributes))
        self.write(part, f"{before}{root}{after}")


def _links_of(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    declared = _DECLARED_ENCODING.match(content)
    return declared[1].decode() if declared else "utf-8"
