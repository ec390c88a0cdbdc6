from labctl.testing.positioners import PositionerSuite


class TestEtsEmcenter(PositionerSuite):
    driver = "ets-emcenter"


class TestEts2090(PositionerSuite):
    driver = "ets-2090"


class TestEtsEthernet(PositionerSuite):
    driver = "ets-ethernet"


class TestInnco(PositionerSuite):
    driver = "innco"


class TestMaturo(PositionerSuite):
    driver = "maturo"


class TestGrbl(PositionerSuite):
    driver = "grbl"


class TestVelmexVxm(PositionerSuite):
    driver = "velmex-vxm"


class TestRotctld(PositionerSuite):
    driver = "rotctld"
