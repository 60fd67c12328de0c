"""The bus on which the data distribution unit hands a command to the blocks that store it."""

from amaranth import Value
from amaranth.lib import data

from neurocore_model.protocol.words import HEADER_COUNT, PACKAGE_TYPE, WORD_BITS, PackageType

#: A block stages what arrives between `begin` and `commit`, and changes nothing before `commit`.
#: A command that fails never commits. The four flags last one clock each.
PackageBus = data.StructLayout(
    {
        "word": WORD_BITS,  # the host word that is being judged
        "type": PACKAGE_TYPE.width,  # of the open command; valid from the clock after `begin`
        "index": HEADER_COUNT.width,  # data words before `word`; all data words at `commit`
        "begin": 1,  # `word` is a good header
        "store": 1,  # `word` is a good data word
        "close": 1,  # `word` is a good footer
        "commit": 1,  # the clock after `close`
    }
)

#: The command bus without its flags, for a block that can object to a word. If the objection were
#: computed from the vector that also holds the flags, tools would see a combinational loop.
Candidate = data.StructLayout({name: PackageBus[name].shape for name in ("word", "type", "index")})


def stores(package: data.View, kind: PackageType) -> Value:
    return package.store & (package.type == kind)


def commits(package: data.View, kind: PackageType) -> Value:
    return package.commit & (package.type == kind)
