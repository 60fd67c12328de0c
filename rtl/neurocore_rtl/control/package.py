"""How the DDU hands a package to the blocks that store it."""

from amaranth import Value
from amaranth.lib import data

from neurocore_model.protocol.words import HEADER_COUNT, PACKAGE_TYPE, WORD_BITS, PackageType

#: A block stages what arrives between `begin` and `commit`, and changes nothing before `commit`.
#: A package that fails never commits. The four flags last one clock each.
PackageBus = data.StructLayout(
    {
        "word": WORD_BITS,  # the host word that is being judged
        "type": PACKAGE_TYPE.width,  # of the open package; valid from the clock after `begin`
        "index": HEADER_COUNT.width,  # data words before `word`; their total at `commit`
        "begin": 1,  # `word` is a good header
        "store": 1,  # `word` is a good data word
        "close": 1,  # `word` is a good footer
        "commit": 1,  # the clock after `close`
    }
)

#: The package bus without its flags, for a block that has a say in them. Were its objection drawn
#: from the vector that also holds the verdict, tools would see a combinational loop.
Candidate = data.StructLayout({name: PackageBus[name].shape for name in ("word", "type", "index")})


def stores(package: data.View, kind: PackageType) -> Value:
    return package.store & (package.type == kind)


def commits(package: data.View, kind: PackageType) -> Value:
    return package.commit & (package.type == kind)
